"""The k-mers that genomes share, in time that follows their differences."""
