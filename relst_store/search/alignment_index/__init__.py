"""Searches of the alignment index.

Backward search in the graph finds the nodes from which a pattern can be spelled, and those give the
places where it may start. From each place, a walk along the reference then splits the genomes by
their variants, and keeps those that spell the pattern. It handles 64 genomes in a word.
"""
