"""The alignment index of a reference and its targets: a graph to search, and their variants."""
