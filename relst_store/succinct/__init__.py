"""Succinct structures: packed integers, wavelet levels, small/large arrays and minima. Private."""
