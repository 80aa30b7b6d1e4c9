"""The run-length index of a collection, whose size follows the number of runs in its BWT."""

from relst_store.index.runs import fm, lcp, suffix_array

__all__ = ["fm", "lcp", "suffix_array"]
"""Importing these registers the index's capabilities."""
