"""Writes the golden store and archive: `python tests/storage/make_golden.py`.

Every later release must read them, so run this only for a new format version.
"""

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

STORE_2 = GENOMES | {"no tree": GENOMES["target#1"], "renamed": {"c": _CORE[:150]}}


def write_store(path):
    """Write two packs, with a removal, a renaming and a genome that has no tree, and an index."""
    shutil.rmtree(path, ignore_errors=True)
    store = relst_store.open(path, "a")
    store.add(GENOMES["reference"], "reference")
    for name in ("target#1", "removed", "no tree"):
        store.add(GENOMES["target#1"], name, reference="reference")
    store.compact("no tree", trees=False)
    store.add(STORE_2["renamed"], "first name", as_reference=True)
    store.rename("first name", "renamed")
    store.remove("removed")
    (path / "manifest/work").rmdir()
    for name in ("lock", "repack-lock"):
        (path / "manifest" / name).unlink()
    return store


if __name__ == "__main__":
    write_store(GOLDEN / f"v{FORMAT_VERSION}" / "store")
