"""Picks a genome's nearest reference, and the strand on which each contig fits it.

Sampled k-mers are looked up in the references' own indexes. Where there are many references, a
MinHash sketch of each, small enough for the manifest, narrows them to a few first.
"""

import base64
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER, chance_length
from relst_store.index.plain.index import Reference, reference_step
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words, helper, kernel, low_bits, scratch, shift_right
from relst_store.parallel.threads import slices
from relst_store.sequence.letters import Letters, bases_before, code_at, symbol_at
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.wavelet import prefetch_line

SHORTLIST = 6
_SKETCH_K = 19
_SKETCH_BITS = 5
_MIXER = 0x2545F4914F6CDD1D
_SAMPLES_PER_CONTIG = 160
_LETTERS_PER_SAMPLE = 16
_FEW_SAMPLES, _BEYOND_DOUBT = 24, 0.8
"""If this share of so few is found on one strand, more samples would decide nothing else."""


class Fit(NamedTuple):
    shared: float
    """The share of the genome's k-mers that the reference holds, on each contig's better strand."""
    flipped: Bytes


def fit(sequence: Sequence, base: GenomeIndex, has_rivals: bool = True) -> Fit:
    """Compare a genome, whole and with nothing flipped, to a reference."""
    if not has_rivals and len(sequence.contigs) == 1:
        rough = _fit(sequence, base, _FEW_SAMPLES)
        if rough.shared >= _BEYOND_DOUBT:
            return rough
    # With very many contigs, a few samples of each say enough.
    return _fit(sequence, base, min(_SAMPLES_PER_CONTIG, max(8, 50_000 // len(sequence.contigs))))


def _fit(sequence: Sequence, base: GenomeIndex, most: int) -> Fit:
    starts, window = sequence.contigs.starts, chance_length(base.length) + 10
    flipped = np.empty(len(sequence.contigs), np.uint8)
    shared = sampled = 0
    for part in slices(len(flipped), 1 << 12):
        bounds = starts[part.start : part.stop + 1]
        more = _vote(base.reference, sequence.text.literals, bounds, window, most, flipped[part])
        shared, sampled = shared + more[0], sampled + more[1]
    return Fit(shared / max(sampled, 1), flipped)


@kernel
def _vote(
    reference: Reference, letters: Letters, starts: Words, window: int, most: int, flipped: Bytes
) -> tuple[int, int]:
    """Choose each contig's strand. Estimate how many letters are shared, and of how many.

    A sample that ends in a run of N says nothing, so it counts for neither.
    """
    places, found = scratch(_SAMPLES_PER_CONTIG), scratch(_SAMPLES_PER_CONTIG)
    shared = sampled = 0
    for contig in range(len(flipped)):
        length = starts[contig + 1] - starts[contig] - 1
        samples = min(length // _LETTERS_PER_SAMPLE + 2, most) if length >= window else 0
        forward = backward = known = 0
        for sample in range(samples):
            start = starts[contig] + (length - window) * sample // (samples - 1)
            places[sample], found[sample] = start, 0
            known += symbol_at(letters, start + window - 1) < FIRST_OTHER
        _look_up(reference, letters, places[:samples], window, 0, found, False)
        # Those that were found count for the other strand only if some sample is on that alone.
        if _look_up(reference, letters, places[:samples], window, 1, found, False):
            _look_up(reference, letters, places[:samples], window, 1, found, True)
        for sample in range(samples):
            if found[sample]:  # one that occurs on both strands counts for the one that leads
                turned = backward > forward if found[sample] == 3 else found[sample] == 2
                forward, backward = forward + (not turned), backward + turned
        flipped[contig] = backward > forward
        shared += length * max(forward, backward) // max(samples, 1)
        sampled += length * known // samples if samples else length
    return shared, sampled


@helper
def _look_up(
    reference: Reference,
    letters: Letters,
    places: Words,
    length: int,
    turned: int,
    found: Words,
    again: bool,
) -> int:
    """Search in lockstep for the windows that are not `found` yet, or `again` for those that are.

    Set bit `turned` of `found` for those that occur, and count them.
    """
    los, his, count = scratch(_SAMPLES_PER_CONTIG), scratch(_SAMPLES_PER_CONTIG), 0
    for i in range(len(places)):
        is_wanted = found[i] == again and bases_before(letters, places[i] + length) >= length
        los[i], his[i] = 0, reference.bwt.length * is_wanted
    for done in range(length):
        for i in range(len(places)):
            if los[i] < his[i]:
                base = code_at(letters, places[i] + (done if turned else length - 1 - done))
                los[i] = reference_step(reference, base ^ 3 * turned, los[i])
                his[i] = reference_step(reference, base ^ 3 * turned, his[i])
                prefetch_line(reference.bwt, los[i])
    for i in range(len(places)):
        found[i] |= (los[i] < his[i]) << turned
        count += los[i] < his[i]
    return count


def sketch(letters: Letters) -> str:
    """Return 16 bits of the least hash of a canonical k-mer in each of 32 bins, as base64."""
    least = np.full(1 << _SKETCH_BITS, np.iinfo(np.int64).max)
    for part in slices(letters.length, 1 << 26):
        _hash_kmers(letters, max(part.start - _SKETCH_K, 0), part.stop, least)
    return base64.b64encode((least >> 16).astype("<u2").tobytes()).decode()


@kernel
def _hash_kmers(letters: Letters, start: int, end: int, least: Words) -> None:
    forward = backward = 0
    for position in range(start, end):
        code = code_at(letters, position)
        forward = (forward << 2 | code) & low_bits(2 * _SKETCH_K)
        backward = backward >> 2 | (3 - code) << 2 * (_SKETCH_K - 1)
        hashed = ~min(forward, backward) * _MIXER
        hashed = (hashed ^ shift_right(hashed, 32)) * _MIXER
        slot, value = shift_right(hashed, 64 - _SKETCH_BITS), hashed & low_bits(64 - _SKETCH_BITS)
        if value < least[slot] and position - start >= _SKETCH_K:
            least[slot] = value


def shortlist(letters: Letters, sketches: Mapping[str, str]) -> list[str]:
    """Return the few references whose sketches are most like that of `letters`."""
    names = list(sketches)
    size = 2 << _SKETCH_BITS
    rows = (
        base64.b64decode(each).ljust(size)[:size] for each in (sketch(letters), *sketches.values())
    )
    hashes = np.frombuffer(b"".join(rows), "<u2").reshape(len(names) + 1, -1)
    alike = (hashes[1:] == hashes[0]).sum(axis=1)
    return [names[i] for i in np.sort(np.argsort(-alike, kind="stable")[:SHORTLIST])]
