"""The reference that a VCF was called against, and where on it each CHROM lies."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.formats.ragged import offsets_of
from relst_store.formats.regions import no_such_contig

Fetch = Callable[[str, int, int], NDArray[np.uint8]]
"""Gives the letters of a contig from a start to an end, half-open, in their case."""

_SLICE = re.compile(r"(.+):([0-9][0-9,]{0,20})(?:-([0-9][0-9,]{0,20})?)?")


class Stretch(NamedTuple):
    """A contig of the reference, as the letters of a chromosome from `start` to `end`."""

    contig: str
    start: int
    end: int
    is_slice: bool
    """Whether the chromosome goes on beyond it, as when `samtools faidx` has cut it out."""


class Reference:
    """The reference's contigs laid end to end, one place apart so that no two edits meet."""

    def __init__(
        self, lengths: Mapping[str, int], fetch: Fetch, contig_map: Mapping[str, str]
    ) -> None:
        self.fetch = fetch
        self.names = list(lengths)
        self.offsets = offsets_of(np.fromiter(lengths.values(), np.int64) + 1)
        self.offset_of = dict(zip(self.names, self.offsets.tolist(), strict=False))
        self._lengths, self._contig_map = lengths, contig_map
        self._slices: dict[str, list[Stretch]] = {}
        for contig, length in lengths.items():
            if (match := _SLICE.fullmatch(contig)) and (start := _start(match, length)) >= 0:
                stretch = Stretch(contig, start, start + length, True)
                self._slices.setdefault(match[1], []).append(stretch)
        self._is_all_slices = sum(map(len, self._slices.values())) == len(lengths)
        self.doubted: Stretch | None = None
        """The contig that a record's REF has just disagreed with."""

    def read_otherwise(self, stretch: Stretch) -> bool:
        """Take a slice for one of samtools that met the chromosome's end, if its name allows.

        `chr:101-200` with 99 letters is that, or else one of bedtools, which starts a letter later.
        """
        match = _SLICE.fullmatch(stretch.contig)
        if not (match and stretch.is_slice and 0 < stretch.start == _bounds(match)[0]):
            return False
        slices = self._slices[match[1]]
        earlier = stretch._replace(start=stretch.start - 1, end=stretch.end - 1)
        slices[slices.index(stretch)] = earlier
        return True

    def chromosome(self, chrom: str) -> str:
        """Return the reference's name for a CHROM."""
        return self._contig_map.get(chrom, chrom)

    def stretches(self, chrom: str) -> list[Stretch]:
        """Return the contigs that hold a CHROM. Only a reference of slices may lack one."""
        name = self.chromosome(chrom)
        if name in self._lengths:
            return [Stretch(name, 0, self._lengths[name], False)]
        if name not in self._slices and not self._is_all_slices:
            raise InputError(self.why_unknown(chrom))
        return self._slices.get(name, [])

    def why_unknown(self, chrom: str) -> str:
        """Say that the reference lacks a CHROM, and the mend."""
        known = {**dict.fromkeys(self._slices, 0), **self._lengths}
        return (
            f"in the reference, {no_such_contig(self.chromosome(chrom), known)} "
            "To rename the VCF's contigs, give a two-column file with --contig-map."
        )


def _bounds(name: re.Match[str]) -> list[int]:
    return [int((each or "0").replace(",", "")) for each in name.groups()[1:]]


def _start(name: re.Match[str], length: int) -> int:
    """Return where a slice starts, from 0, or -1 if its name does not fit its length."""
    first, last = _bounds(name)
    if last - first == length:  # `bedtools getfasta` counts from 0
        return first
    # samtools keeps the name of a region that runs past the chromosome's end.
    return first - 1 if not last or length <= last - first + 1 else -1
