"""Finds patterns exactly: in one index, in many trees at once, or in targets with no tree."""
