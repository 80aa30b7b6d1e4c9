"""Builds the alignment index from the genomes' differences."""
