"""The index of a genome, as its differences from a reference's plain index."""
