"""How kernels are written. Private, like every subpackage.

A `@kernel` is called from Python and runs without the GIL. Its annotations are its one signature:
`int`, `bool`, a `Struct` or `StructArray`, or a flat array (`Bytes`, `Counts`, `Words`). Kernels
call `@helper`, `@inline` and `@rare` functions, never each other. A `@capability` is a helper with
a body for each type of struct that `@implements` it, and a kernel compiles once for each subclass
of its first argument's struct. So one search serves every index, and nothing is chosen as it runs.

Inside compiled code an array is a span: a pointer and a length, with `len`, `span[i]` and
`span[a:b]`, and no negative indices. Every element reads as int64, so that no unsigned type turns
a sum into a float. Kernels allocate nothing but `scratch`, and check no bounds unless the
environment sets RELST_CHECK_BOUNDS, as the tests do.

Spans and structs replace numba's arrays and named tuples because an index has some fifty arrays:
as one pointer it crosses from Python in well under a microsecond, needs no reference counts, and
compiles once for mapped and writable arrays alike. numba is imported by the first call, so the
same modules serve code that only needs numpy.
"""

from relst_store.native.dispatch import kernel
from relst_store.native.functions import capability, helper, implements, inline, rare
from relst_store.native.operations import (
    RUNS,
    VECTOR,
    choose,
    leading_zeros,
    least_byte,
    load_word,
    low_bits,
    mask_at_most,
    mask_below,
    mask_equal,
    popcount,
    prefetch,
    rank_in_runs,
    scratch,
    shift_right,
    store_word,
    trailing_zeros,
)
from relst_store.native.structs import (
    Allocate,
    Bytes,
    Counts,
    Struct,
    StructArray,
    Words,
    aligned_zeros,
)

__all__ = [
    "RUNS",
    "VECTOR",
    "Allocate",
    "Bytes",
    "Counts",
    "Struct",
    "StructArray",
    "Words",
    "aligned_zeros",
    "capability",
    "choose",
    "helper",
    "implements",
    "inline",
    "kernel",
    "leading_zeros",
    "least_byte",
    "load_word",
    "low_bits",
    "mask_at_most",
    "mask_below",
    "mask_equal",
    "popcount",
    "prefetch",
    "rank_in_runs",
    "rare",
    "scratch",
    "shift_right",
    "store_word",
    "trailing_zeros",
]
