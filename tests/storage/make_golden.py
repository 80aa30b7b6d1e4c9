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

if __name__ == "__main__":
    folder = GOLDEN / f"v{FORMAT_VERSION}"
    shutil.rmtree(folder, ignore_errors=True)
    store = relst_store.open(folder / "store", "a")
    store.add(GENOMES["reference"], "reference")
    store.add(GENOMES["target#1"], "target#1", reference="reference")
    store.archive(folder / "archive.zip")
    (store.path / "manifest/work").rmdir()
    (store.path / "manifest/lock").unlink()
