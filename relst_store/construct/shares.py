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
_MOST_THREADS = 4


class Genomes(NamedTuple):
    """A genome to index, or several small ones that open as one `joined` sequence."""

    length: int
    """Of the text. This only steers the parse and the progress bar, so it need not be exact."""
    open: Callable[[], Sequence]
    reference: Callable[[], Contigs]
    """Gives the reference's contigs, or its own if it is one."""
    size: int = 1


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
) -> Iterator[Part]:
    """Yield the parts of an index that was too large. Each remote worker has the whole budget.

    `build` is told whether it may raise TooLarge, for its share to be split or given more memory.
    """
    # Threads share the memory, so they make for more parts, and each part slows a search.
    longest = stop.times * reference.lengths.max() / reference.starts[-1]
    workers = (
        1 if pool.is_remote else min(max(int(0.5 / longest), 1), budget.threads, _MOST_THREADS)
    )
    threads = 1 if pool.is_remote else budget.threads // workers
    own = budget._replace(memory=budget.memory // workers, threads=threads)
    work = functools.partial(_halving, build, reference, own, workers > 1)
    shares, left = Share().split(reference, max(math.ceil(1.3 * workers * stop.times), 2)), []
    for parts in pool.map(work, shares) if pool.is_remote else ordered_map(work, shares, workers):
        left += [part for part in parts if isinstance(part, Share)]
        yield from (part for part in parts if not isinstance(part, Share))
    for share in left:
        yield from build(budget, share, False)


def _halving(
    build: Callable[[Budget, Share, bool], list[Part]],
    reference: Contigs,
    budget: Budget,
    may_wait: bool,
    share: Share,
) -> list[Part | Share]:
    """With `may_wait`, a contig that does not fit is returned, to be built with all the memory."""
    halves = share.split(reference, 2)
    try:
        return [*build(budget, share, may_wait or bool(halves))]
    except TooLarge:
        each = (_halving(build, reference, budget, may_wait, half) for half in halves)
        return list(itertools.chain(*each)) if halves else [share]
