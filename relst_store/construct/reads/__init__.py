"""Builds a read set: places each read in the reference, and sorts the reads by place."""
