"""From a VCF's calls to each haplotype's edits."""
