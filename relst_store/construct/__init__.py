"""Builds indexes: references by sorting, and targets from their differences. Private."""
