"""Stores thousands of similar genomes, and searches them in the time of one.

    with relst_store.open("cohort.relst", mode="a") as store:
        genome = store.add("COL.fasta.gz")
        genome.count("GATTACA")

What is listed in `__all__` is public, and so is `relst_store.jit`. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING

from relst_store.errors import (
    DamagedError,
    InputError,
    NotFoundError,
    OutOfRangeError,
    RelstError,
    ResourceError,
    StoreError,
)
from relst_store.parallel import forks  # noqa: F401 (it guards the lazy imports below)

if TYPE_CHECKING:
    from relst_store.api.collection import Collection
    from relst_store.api.comparison import Comparison
    from relst_store.api.fasta import FastaFile
    from relst_store.api.fm import FMIndex
    from relst_store.api.genome import Genome
    from relst_store.api.lcp import LCPArray
    from relst_store.api.precompile import compile
    from relst_store.api.store import Store, open
    from relst_store.api.tree import Node, SuffixTree
    from relst_store.catalog.summary import Row
    from relst_store.ingest.results import Added, VcfResult
    from relst_store.storage import Damage

__version__ = "0.1.0"
__all__ = [
    "Added",
    "Collection",
    "Comparison",
    "Damage",
    "DamagedError",
    "FMIndex",
    "FastaFile",
    "Genome",
    "InputError",
    "LCPArray",
    "Node",
    "NotFoundError",
    "OutOfRangeError",
    "RelstError",
    "ResourceError",
    "Row",
    "Store",
    "StoreError",
    "SuffixTree",
    "VcfResult",
    "__version__",
    "compile",
    "open",
]

# These load at first use, so that `relst --help` need not import numpy.
_HOMES = {
    "Added": "ingest.results",
    "Collection": "api.collection",
    "Comparison": "api.comparison",
    "Damage": "storage",
    "FMIndex": "api.fm",
    "FastaFile": "api.fasta",
    "Genome": "api.genome",
    "LCPArray": "api.lcp",
    "Node": "api.tree",
    "Row": "catalog.summary",
    "Store": "api.store",
    "SuffixTree": "api.tree",
    "VcfResult": "ingest.results",
    "compile": "api.precompile",
    "open": "api.store",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
