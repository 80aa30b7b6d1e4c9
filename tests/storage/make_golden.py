"""What the golden stores hold, and how they were written.

Every later release must read them as they are. For a new format version, add a writer, and run it
once into a new folder.
"""

import hashlib
import shutil
from pathlib import Path
from unittest import mock

import relst_store
from relst_store.construct.runs import builder
from relst_store.storage.archive import writer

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


def _bases(seed, length):
    return "".join("ACGT"[byte & 3] for byte in hashlib.shake_128(seed).digest(length))


_LONG = _bases(b"golden", 3000)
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
    _tidy(path)
    return store


def _tidy(path):
    (path / "manifest/work").rmdir()
    for name in ("lock", "repack-lock"):
        (path / "manifest" / name).unlink(missing_ok=True)


def _changed(letters, places):
    letters = list(letters)
    for place in places:
        letters[place] = "CGTA"["ACGT".index(letters[place])]
    return "".join(letters)


_ONE, _TWO, _UNIT = _bases(b"one", 4000), _bases(b"two", 4000), _bases(b"unit", 9000)
SUBSTITUTED = {f"g{n}": [*range(50 + 7 * (n % 2), 3900, 40), 11 + 80 * n] for n in range(40)}
SUBSTITUTED["g, added late"] = [1234]
STORE_3 = {
    "base": {"one": _ONE, "two": _TWO},
    **{name: {"one": _changed(_ONE, own), "two": _TWO} for name, own in SUBSTITUTED.items()},
    "two copies": {"c": _LONG + _UNIT * 2 + _CORE},
    "basic": {"c": _LONG + _UNIT + _UNIT[:7000] + _CORE},
}
_READS = [_TWO[start : start + 90] for start in range(0, 3000, 70)] + [_TURNED[:40] + "NN" + "ACGT"]
READS_3 = {"reads": _READS, "reads with a tree": _READS[::2], "whole reads": _READS[::3]}
METADATA_3 = {"name": ["base", "g1", "reads"], "place": ["Zürich", "", "=1+1"]}


def write_version_3(folder):
    """Write every kind of genome, metadata, and all three indexes with an update beside each."""
    folder.mkdir()
    store, family = relst_store.open(folder / "store", "a"), ["base", "g*"]
    for name, contigs in STORE_3.items():
        if name.endswith("late"):
            with mock.patch.object(builder, "_obstacle", lambda mark, _: mark.phrases > 35_000):
                store.index(genomes=family)  # in a part for each contig
            for kind in ("alignment", "variants"):
                store.index(kind, genomes=family, reference="base")
        store.add(contigs, name, tree=name == "g0" or name not in SUBSTITUTED)
    with mock.patch("relst_store.ingest.index._MANY_GENOMES", 1):  # to list repeated k-mers
        store.index(update=True)
    with mock.patch.multiple(writer, _WORTH_FORMAT_3=9, _LEAST_SAVED_BYTES=-9999):
        store.archive(folder / "archive.zip")  # by relatives, however little that saves
    for name, reads in READS_3.items():
        (file := folder / "reads.fa").write_text("".join(f">r\n{read}\n" for read in reads))
        how = {"as_reference": True} if name == "whole reads" else {"reference": "base"}
        store.add_reads(file, name, **how)
        file.unlink()
    store.compact("reads with a tree", trees=True)
    store.set_metadata(METADATA_3)
    store.archive(folder / "archive.zip", append=True)
    _tidy(folder / "store")
