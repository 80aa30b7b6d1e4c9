"""An archive: genomes' sequences in one compressed file."""
