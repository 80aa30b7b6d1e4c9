"""Compares a genome with itself: its maximal repeats and its unique k-mers."""
