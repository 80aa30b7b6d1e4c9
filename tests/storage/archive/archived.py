"""Made-up genomes for the archive's tests, and ways to rewrite an archive."""

import re
import zipfile
from pathlib import Path

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.genome import index_in_memory
from relst_store.construct.target.blocks import parse_blocks
from relst_store.construct.target.covering import covering
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.simulation import mutate, random_bases
from relst_store.sequence.text import Blocks
from relst_store.storage import Entry
from relst_store.storage.archive.writer import drafting

RECORDS = {
    "ref": [("one é", "ACGTTGCAacgtNNNNNNNNNNNNNNNNGGATC"), ("empty", ""), ("two", "TTRYGACCAg")],
    "../a#1": [("x", "cTGGTCRYAA"), ("y and more", "ACGTTGCATnnGGATC"), ("z", "")],
    "same": [("a", "ACGTTGCAACGTNNNNNNNNNNNNNNNNGGATC"), ("b", ""), ("c", "TTRYGACCAG")],
    "tiny": [("t", "A")],
    'twice "é"': [('twice "é"', "ACGTTGCAACGTTGCAGGTTGC")],
}


def write_archive(path, genomes, metadata=None):
    with drafting(path) as draft:
        draft.write(genomes, metadata)


def genome(name, records, reference=None, blocks=(), flips=None):
    sequence, digest = Sequence.of(
        (header, np.frombuffer(letters.encode(), np.uint8)) for header, letters in records
    )
    if flips:
        sequence = sequence.turned(np.array(flips, np.uint8))
    if reference:
        blocks = Blocks(*np.array(blocks, np.int64).reshape(-1, 3).T.copy())
        text = covering(sequence.text.letters(), blocks, reference[2].text.letters())
        sequence = Sequence(sequence.contigs, text)
    entry = Entry(name, "", reference and reference[0].name, digest, 0, 0, 0)
    return entry, {"source": f"{name}.fa"}, sequence


def awkward_genomes():
    """Return RECORDS as `write_archive` takes them."""
    reference = genome("ref", RECORDS["ref"])
    blocks = [(0, 35, 10), (11, 0, 8), (20, 26, 8)]
    return [
        reference,
        genome("../a#1", RECORDS["../a#1"], reference, blocks, [1, 0, 0]),
        genome("same", RECORDS["same"], reference, [(0, 0, 46)]),
        genome("tiny", RECORDS["tiny"], reference),
        genome('twice "é"', RECORDS['twice "é"'], reference, [(0, 0, 8), (8, 0, 8), (17, 2, 5)]),
    ]


def substituted(name, reference, places, letters):
    """Return a target that is its one-contig reference with other letters at sorted places."""
    text = reference[2].text.read(0, reference[2].text.length - 1)
    text[places] = letters
    starts = np.append(0, places + 1)
    blocks = np.column_stack([starts, starts, np.append(places, len(text)) - starts])
    return genome(name, [(name, text.tobytes().decode())], reference, blocks[blocks[:, 2] > 0])


def diverse_genomes(rng, count, length=1500):
    """Return a reference and a clade far from it, with ragged ends, indels, Ns and duplications."""
    first = random_bases(rng, length)
    genomes = [genome("ref", [("ref", first.tobytes().decode())])]
    clade = [mutate(rng, first, 0.08)]
    index = index_in_memory(genomes[0][2], None, Budget.for_a_query(1))
    for number in range(count):
        clade.append(mutate(rng, clade[rng.integers(len(clade))], 0.002))
        text = clade[-1].tobytes().decode()[rng.integers(9) : length - rng.integers(9)]
        text = [text, text[:99] + "NNR" + text[102:], text[700:] + text[:900]][number % 7 % 3]
        entry, origin, whole = genome(f"t{number}", [("a", text[:400].lower()), ("b", text[400:])])
        letters = whole.text.literals
        text = covering(letters, parse_blocks(letters, index), index.text.literals)
        genomes.append((entry._replace(reference="ref"), origin, Sequence(whole.contigs, text)))
    return genomes


def records_of(sequence):
    return [
        (sequence.contigs.header(contig), sequence.read(contig, 0, length).tobytes().decode())
        for contig, length in enumerate(sequence.contigs.lengths.tolist())
    ]


def documented(function):
    """Return a function of the recipes in the docs."""
    page = (Path(__file__).parents[3] / "docs/archive-format.md").read_text()
    exec("".join(re.findall("```python(.*?)```", page, re.S)), names := {})
    return names[function]


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(path, members, extra=b""):
    """Write a zip with right checksums, whatever its members hold."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            member = zipfile.ZipInfo(name)
            member.extra = extra
            archive.writestr(member, data)


def assert_well_formed(sequence):
    text = sequence.text.read(0, sequence.text.length).tobytes()
    contigs = [b"[ACGTNRYSWKMBDHVX]{%d}" % length for length in sequence.contigs.lengths]
    assert re.fullmatch(b"\x01".join(contigs) + b"\x00", text)
    _, sources, lengths = sequence.text.blocks()
    assert (sources >= 0).all() and (sources + lengths <= sequence.text.reference.length).all()
