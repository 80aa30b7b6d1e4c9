"""Builds the run-length index of a collection by prefix-free parsing."""
