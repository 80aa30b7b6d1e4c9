"""The suffix tree, over any index that has steps, positions and an LCP array."""
