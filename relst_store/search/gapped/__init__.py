"""Alignment with gaps: exact matches are chained, and what lies between them is aligned."""
