"""Simulates a genome with the outline of a human one, and a haplotype of it."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from relst_store.native import Bytes
from relst_store.sequence.simulation import mutate, random_bases

CHROMOSOMES = 24
RATE = 0.001
_WIDTH = 60
_FAMILIES = (
    # consensus length, shortest copy, share of the genome, share of bases redrawn in a copy
    (300, 280, 0.10, 0.12),
    (6_000, 300, 0.15, 0.15),
    (6_000, 1_000, 0.01, 0.02),
    (2_000, 200, 0.20, 0.30),
)
_DUPLICATED = 0.05
DIVERGENCES = (0, 0.005, 0.01, 0.02, 0.05)
"""The share of bases that are redrawn in a segmental duplication."""
_SATELLITE = 0.02
_GAP = 0.05


def _diverged(rng: np.random.Generator, letters: Bytes, share: float) -> Bytes:
    places = rng.integers(0, len(letters), int(share * len(letters)))
    copy = letters.copy()
    copy[places] = random_bases(rng, len(places))
    return copy


def _intersperse(rng: np.random.Generator, letters: Bytes, consensuses: list[Bytes]) -> None:
    for consensus, (longest, shortest, share, redrawn) in zip(consensuses, _FAMILIES, strict=True):
        count = int(2 * share * len(letters) / (longest + shortest)) + 1
        copies = _diverged(rng, np.tile(consensus, count), redrawn).reshape(count, -1)
        lengths = rng.integers(shortest, longest + 1, count)
        starts = rng.integers(0, len(letters) - longest, count)
        for copy, start, length in zip(copies, starts, lengths, strict=True):
            letters[start : start + length] = copy[-length:]


def _duplicate(
    rng: np.random.Generator, letters: Bytes, previous: Bytes, divergences: tuple[float, ...]
) -> None:
    """Copy segments of up to 200 kbp, from this chromosome or the one before."""
    left = _DUPLICATED * len(letters)
    while left > 0:
        source = letters if rng.random() < 0.5 else previous
        length = min(int(rng.integers(10_000, 200_000)), len(letters) // 50)
        start, target = rng.integers(0, len(letters) - length, 2)
        redrawn = rng.choice(divergences)
        letters[target : target + length] = _diverged(rng, source[start:][:length], redrawn)
        left -= length


def chromosomes(
    rng: np.random.Generator,
    total: int,
    count: int = CHROMOSOMES,
    divergences: tuple[float, ...] = DIVERGENCES,
) -> Iterator[Bytes]:
    shares = np.linspace(5, 1, count)
    consensuses = [random_bases(rng, family[0]) for family in _FAMILIES]
    monomer = random_bases(rng, 171)
    previous = None
    for length in np.diff(np.rint(total * shares.cumsum() / shares.sum()), prepend=0):
        letters = random_bases(rng, int(length))
        _intersperse(rng, letters, consensuses)
        _duplicate(rng, letters, letters if previous is None else previous, divergences)
        previous = letters.copy()
        centre, satellite = len(letters) // 3, int(_SATELLITE * length)
        unit = _diverged(rng, np.tile(monomer, 12), 0.25)
        letters[centre:][:satellite] = _diverged(rng, np.resize(unit, satellite), 0.01)
        letters[centre + satellite :][: int(rng.uniform(0, 2 * _GAP) * length)] = ord("N")
        telomere = min(10_000, len(letters) // 1_000)
        letters[:telomere] = letters[-telomere:] = ord("N")
        yield letters


def _write(file: BinaryIO, name: str, letters: Bytes) -> None:
    whole = len(letters) // _WIDTH
    lines = np.full((whole, _WIDTH + 1), ord("\n"), np.uint8)
    lines[:, :_WIDTH] = letters[: whole * _WIDTH].reshape(whole, _WIDTH)
    rest = letters[whole * _WIDTH :].tobytes()
    file.writelines([f">{name}\n".encode(), lines.data, rest + b"\n" * bool(rest)])


def simulate(total: int, reference: Path, haplotype: Path) -> None:
    """Write both FASTA files, the same ones every time. `total` is at least a million bases."""
    rng = np.random.default_rng(total)
    with reference.open("wb") as one, haplotype.open("wb") as other:
        for number, letters in enumerate(chromosomes(rng, total), 1):
            _write(one, f"chr{number}", letters)
            _write(other, f"chr{number}", mutate(rng, letters, RATE))
