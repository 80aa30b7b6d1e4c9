"""Builds a reference's index by sorting its suffixes, at once or in pieces."""
