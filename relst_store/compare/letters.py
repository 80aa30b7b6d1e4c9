"""Reads many short stretches of a batch's genomes, as the user gave them.

Opening a genome from Python takes far longer than reading a gene of it.
"""

import itertools

import numpy as np

from relst_store.alphabet import LOWER_CASE, TO_BYTE
from relst_store.compare.batch import POSITION_BITS, Batch, read
from relst_store.formats.ragged import offsets_of
from relst_store.native import Bytes, StructArray, Words, helper, kernel
from relst_store.sequence.contigs import names_in
from relst_store.sequence.stretches import GenomeText
from relst_store.succinct.bucketed import BucketedInts
from relst_store.succinct.packed import get

_BYTE_OF = np.frombuffer(TO_BYTE, np.uint8).astype(np.int64)


def contig_names(batch: Batch) -> list[list[str]]:
    """Return those of each genome."""
    offsets = np.zeros(batch.size + 1, np.int64)
    _copy_headers(batch.texts, offsets, np.empty(0, np.uint8))
    headers = np.empty(offsets[-1], np.uint8)
    _copy_headers(batch.texts, offsets, headers)
    return [names_in(headers[start:end]) for start, end in itertools.pairwise(offsets.tolist())]


@kernel
def _copy_headers(texts: StructArray[GenomeText], offsets: Words, out: Bytes) -> None:
    """With no room, this only counts them."""
    for genome in range(len(texts)):
        headers = texts[genome].contigs.headers
        offsets[genome + 1] = offsets[genome] + len(headers)
        for i in range(len(headers) if len(out) else 0):
            out[offsets[genome] + i] = headers[i]


def read_stretches(batch: Batch, stretches: list[tuple[int, int, int, int]]) -> list[Bytes]:
    """Each is a genome, one of its contigs, a start and an end. The caller checks those."""
    genomes, contigs, starts, ends = np.array(stretches, np.int64).reshape(-1, 4).T.copy()
    offsets = offsets_of(ends - starts)
    letters = np.empty(offsets[-1], np.uint8)
    _read_stretches(batch.texts, genomes, contigs, starts, offsets, letters)
    return [letters[start:end] for start, end in itertools.pairwise(offsets.tolist())]


@kernel
def _read_stretches(
    texts: StructArray[GenomeText],
    genomes: Words,
    numbers: Words,
    starts: Words,
    offsets: Words,
    out: Bytes,
) -> None:
    for i in range(len(genomes)):
        contigs, contig = texts[genomes[i]].contigs, numbers[i]
        letters, origin = out[offsets[i] : offsets[i + 1]], genomes[i] << POSITION_BITS
        first = origin + contigs.starts[contig]
        if contigs.flipped[contig]:
            first = ~(origin + contigs.starts[contig + 1] - 2)
        read(texts, first + starts[i], letters)
        for at in range(len(letters)):
            letters[at] = _BYTE_OF[letters[at]]
        if contigs.case_changes.lows.length:
            _restore_case(contigs.case_changes, letters, contigs.starts[contig] + starts[i])


@helper
def _restore_case(changes: BucketedInts, letters: Bytes, position: int) -> None:
    """A letter is in lower case if an odd number of changes come up to it."""
    bucket = position >> changes.shift
    rank = get(changes.directory, bucket)
    for at in range(len(letters)):
        while bucket < (position + at) >> changes.shift:
            bucket += 1
            rank = get(changes.directory, bucket)
        while rank < get(changes.directory, bucket + 1) and (
            bucket << changes.shift | get(changes.lows, rank) <= position + at
        ):
            rank += 1
        letters[at] |= LOWER_CASE * (rank & 1)
