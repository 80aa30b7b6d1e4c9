"""Succinct structures: integers, bitvectors, wavelet trees, small/large arrays and minima.

Private. Each module opens with its source, its layout and its overhead. "The paper" is *Relative
Suffix Trees*, by Farruggia, Gagie, Navarro, Puglisi and Sirén.
"""
