"""From FASTA, VCF and archives to built genomes, and their commits. Private."""
