"""Writes the golden store: `python tests/storage/make_golden.py`.

Every later release must read them, so run this only for a new format version.
"""

import hashlib
import shutil
from pathlib import Path

import relst_store
from relst_store.storage import FORMAT_VERSION

GOLDEN = Path(__file__).parents[1] / "store" / "golden"
_CORE = (
    "TTGACCGATGACCCCGGTTCAGGCTTCACCACAGTGTGGAACGCGGTCGTCTCCGAACTTAACGGCGACCCTAAGGTTGACGACGGACCCAGCAG"
    "TGATGCTAATCTCAGCGCTCCGCTGACCCCTCAGCAAAGGGCTTGGCTCAATCTCGTCCAGCCATTGACCATCGTCGAGGGGTTTGCTCTGTTAT"
)
_TURNED = _CORE[::-1].translate(str.maketrans("ACGT", "TGCA"))
GENOMES = {
    "reference": {"chr1 the core": _CORE + "NNNNNacgtRY", "repeat": "AT" * 150},
    "target#1": {
        "repeat": "AT" * 140,
        "none": "",
        "chr1 turned, é": _TURNED[:80] + "gattaca" + _TURNED[83:],
    },
}

_LONG = "".join("ACGT"[byte & 3] for byte in hashlib.shake_128(b"golden").digest(3000))
_DENSE = "".join("N" * 9 if at == 77 else _LONG[at - (at % 25 == 0)] for at in range(2000))
STORE_2 = GENOMES | {
    "no tree": GENOMES["target#1"],
    "renamed": {"c": _LONG},
    "dense": {"c": _DENSE + _LONG[2010:], "copy": _LONG[2200:2600] + _CORE[:60]},
}


def write_store(path):
    """Write packs with a removal, a renaming and a genome that has no tree, and both indexes."""
    shutil.rmtree(path, ignore_errors=True)
    store = relst_store.open(path, "a")
    store.add(GENOMES["reference"], "reference")
    for name in ("target#1", "removed", "no tree"):
        store.add(GENOMES["target#1"], name, reference="reference")
    store.compact("no tree", trees=False)
    store.add(STORE_2["renamed"], "first name", as_reference=True)
    store.rename("first name", "renamed")
    store.add(STORE_2["dense"], "dense", reference="renamed")
    store.remove("removed")
    store.index(tree=True)
    store.index("alignment")
    (path / "manifest/work").rmdir()
    for name in ("lock", "repack-lock"):
        (path / "manifest" / name).unlink()
    return store


if __name__ == "__main__":
    write_store(GOLDEN / f"v{FORMAT_VERSION}" / "store")
