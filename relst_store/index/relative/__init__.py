"""The index of a genome, as its differences from a reference's plain index."""

from relst_store.index.relative import extension, fm, inverse, lcp, psi, suffix_array

__all__ = ["extension", "fm", "inverse", "lcp", "psi", "suffix_array"]
"""Importing these registers the index's capabilities."""
