"""The FM-index and LCP array of a reference, which stands by itself."""
