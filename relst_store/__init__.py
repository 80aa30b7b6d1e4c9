"""A full suffix tree for every genome of a collection, in about a bit per base."""
