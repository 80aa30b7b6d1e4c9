"""A store's folder: its manifest, its groups of arrays, and commits."""
