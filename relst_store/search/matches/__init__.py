"""Matching statistics, and the maximal exact matches that are found from them."""
