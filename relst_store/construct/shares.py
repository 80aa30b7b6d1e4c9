"""Splits the work of indexing a collection by the reference's contigs, where it would not fit.

Parts that are split so share almost nothing, and can be built side by side.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.construct.budget import Budget
from relst_store.native import Words
from relst_store.parallel.pool import Pool
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.sequence import Sequence

Part = TypeVar("Part")
_MOST_IN_ONE_CONTIG = 0.75


class TooLarge(Exception):
    def __init__(self, times: float) -> None:
        super().__init__(times)
        self.times = times
        """About how many times its memory the work would need."""


class Share(NamedTuple):
    """The contigs whose middles are in this range of the reference, and those that follow them."""

    low: float = 0.0
    high: float = 1.0

    def split(self, reference: Contigs, count: int) -> list["Share"]:
        """Cut it between contigs, into at most `count` of about equal length; or into none."""
        own = _middles(reference)
        own = own[(own >= self.low) & (own < self.high)]
        if len(own) < 2:
            return []
        numbers = own.searchsorted(np.linspace(*self, count + 1)[1:-1]).clip(1, len(own) - 1)
        cuts = np.unique((own[numbers - 1] + own[numbers]) / 2).tolist()
        return [Share(*each) for each in itertools.pairwise([self.low, *cuts, self.high])]

    def contigs(self, sequence: Sequence, reference: Contigs) -> Words:
        """A target's contig goes with the reference's contig that its longest segment copies."""
        own, text = _middles(sequence.contigs), sequence.text
        if not text.is_whole:
            starts, sources, lengths = text.alignment.segments(0, text.length)
            copies = np.flatnonzero(sources < reference.starts[-1])
            copies = copies[lengths[copies].argsort()]
            ours = sequence.contigs.starts.searchsorted(starts[copies], "right") - 1
            own[ours] = _middles(reference)[
                reference.starts.searchsorted(sources[copies], "right") - 1
            ]
        return np.flatnonzero((own >= self.low) & (own < self.high))


def _middles(contigs: Contigs) -> NDArray[np.float64]:
    return (contigs.starts[:-1] + contigs.starts[1:]) / (2 * contigs.starts[-1])


def is_worth_splitting(reference: Contigs) -> bool:
    """If one contig is most of the reference, splitting the others off gains too little."""
    return bool(reference.lengths.max() <= _MOST_IN_ONE_CONTIG * reference.lengths.sum())


def build_in_shares(
    build: Callable[[Budget, Share, bool], list[Part]],
    reference: Contigs,
    stop: TooLarge,
    budget: Budget,
    pool: Pool,
    bytes_per_base: int,
) -> Iterator[Part]:
    """Yield the parts of an index that was too large. Each remote worker has the whole budget.

    `build` is told whether its share can be split further, and may then raise TooLarge.
    `bytes_per_base` is the least that it needs for each base of the reference in its share.
    """
    least = max(bytes_per_base * int(reference.lengths.max()), 1)
    least = max(
        least, int(stop.times * budget.memory * reference.lengths.max() / reference.starts[-1])
    )
    workers = 1 if pool.is_remote else min(max(budget.memory // (2 * least), 1), budget.threads)
    threads = 1 if pool.is_remote else budget.threads // workers
    budget = budget._replace(memory=budget.memory // workers, threads=threads)
    work = functools.partial(_halving, build, reference, budget)
    shares = Share().split(reference, max(math.ceil(1.3 * workers * stop.times), 2))
    for parts in pool.map(work, shares) if pool.is_remote else ordered_map(work, shares, workers):
        yield from parts


def _halving(
    build: Callable[[Budget, Share, bool], list[Part]],
    reference: Contigs,
    budget: Budget,
    share: Share,
) -> list[Part]:
    halves = share.split(reference, 2)
    try:
        return build(budget, share, bool(halves))
    except TooLarge:
        return [part for half in halves for part in _halving(build, reference, budget, half)]
