"""Builds a target's index from its differences."""
