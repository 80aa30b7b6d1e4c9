"""The FM-index, the LCP array and the suffix tree of a genome, as kernels over arrays. Private."""
