"""Searches that cover many genomes in one call, and what gathers their hits."""
