"""What one genome has of some assays: the best product of each, or the reason that it has none."""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER, chance_length
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.search.hits import select
from relst_store.search.inexact.amplicons import Products
from relst_store.search.inexact.patterns import MAY_DIFFER, Patterns, forwards
from relst_store.search.keys import Hits
from relst_store.search.states import (
    ABSENT,
    AT_END,
    AT_NS,
    EXACT,
    MISMATCH,
    PARTIAL,
    TOO_LONG,
    States,
)
from relst_store.sequence.circles import has_unknown, read_contig
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText
from relst_store.succinct.small_large import INFINITY, NOWHERE

_LEAST_SHOWN = 10
"""A primer that is partly under Ns must show so many more matches than mismatches."""
_FARTHEST_MATE = 50_000
_FIRM_MARGIN = 4
"""A primer's hit is evidence by itself if it is as good as a match this much longer than chance."""
_STEP = 1 << 12
_FIELDS = 9


class Panel(Struct):
    """Some assays. Primers 2i and 2i + 1 are pair i, and an assay may have several pairs."""

    primers: Patterns
    assays: Words
    """Each pair's."""
    probes: Patterns
    first_probes: Words
    """Each assay's first, and then how many there are."""
    longest: int
    """The longest product."""
    has_details: int
    """0 if it matters only whether there is a product. Any is then EXACT."""


class Verdicts(Struct):
    """The best that a genome has shown so far of each assay."""

    genome: GenomeText
    panel: Panel
    window: Bytes
    best: Words
    """For each: a state; the mismatches of its three oligos, or NOWHERE; a contig; and the start
    and end of its left and its right primer."""

    @classmethod
    def of(cls, sequence: Sequence, panel: Panel) -> "Verdicts":
        best = np.full((len(panel.first_probes) - 1, _FIELDS), NOWHERE)
        best[:, 0] = ABSENT
        room = _STEP + len(panel.primers.symbols) + len(panel.probes.symbols)
        return cls(GenomeText(*sequence), panel, np.empty(room, np.uint8), best.ravel())

    def add_products(self, products: Products) -> None:
        _judge_all(
            self, products.query, products.contig, products.start, products.end, products.reverse
        )

    def explain(self, hits: Hits, both: bool) -> None:
        """Look among the primers' hits for why the assays that have no product have none."""
        lengths, least = (
            hits.end - hits.start,
            chance_length(self.genome.text.length) + _FIRM_MARGIN,
        )
        is_kept = self.best[self.panel.assays[hits.query >> 1] * _FIELDS] > AT_NS
        if not is_kept.any():
            return
        is_kept &= 2 * lengths - 5 * hits.mismatches >= 2 * least  # by BLASTN's scores
        hits = select(hits, is_kept if both else is_kept & (hits.query & 1 == hits.reverse))
        hits = select(hits, np.lexsort((hits.start, hits.contig, hits.query >> 1)))
        _explain(self, hits.query, hits.contig, hits.start, hits.reverse)

    def states(self) -> States:
        """Judge the assays that are not absent. The details are the mismatches of each oligo."""
        best = self.best.reshape(-1, _FIELDS)
        best = best[assays := np.flatnonzero(best[:, 0] < ABSENT)]
        details = np.where(best[:, 1:4] == NOWHERE, np.nan, best[:, 1:4])
        return States(assays, best[:, 0], details, best[:, [[4, 5, 6], [4, 7, 8]]])


class _Binding(NamedTuple):
    """How an oligo lies on a stretch of the genome."""

    start: int
    matches: int
    mismatches: int
    codes: int
    """IUPAC codes that the oligo does not match."""
    ns: int


@helper
def _bind(job: Verdicts, oligo: Bytes, contig: int, start: int, end: int) -> _Binding:
    """Return the oligo's best place in [start, end) with few enough mismatches, or NOWHERE."""
    best, primers = _Binding(NOWHERE, -INFINITY, 0, 0, 0), job.panel.primers
    for first in range(start, end - len(oligo) + 1, _STEP):
        text = job.window[: min(_STEP + len(oligo) - 1, end - first)]
        read_contig(job.genome, contig, first, text)
        for at in range(len(text) - len(oligo) + 1):
            mismatches = codes = ns = 0
            for i in range(len(oligo)):
                symbol = text[at + i]
                differs = 1 - (primers.matched[oligo[i]] >> symbol & 1)
                mismatches += differs * (symbol < FIRST_OTHER)
                if mismatches > primers.errors:
                    break
                if symbol >= FIRST_OTHER:
                    codes += differs & MAY_DIFFER >> symbol
                    ns += differs & ~MAY_DIFFER >> symbol
            matches = len(oligo) - mismatches - codes - ns
            if (
                mismatches <= primers.errors
                and matches - mismatches > best.matches - best.mismatches
            ):
                best = _Binding(first + at, matches, mismatches, codes, ns)
    return best


@helper
def _bind_probe(job: Verdicts, assay: int, contig: int, start: int, end: int) -> _Binding:
    """Return the best place of any of an assay's probes, on either strand."""
    best, firsts = _Binding(NOWHERE, -INFINITY, 0, 0, 0), job.panel.first_probes
    least = INFINITY
    for strand in range(2 * firsts[assay], 2 * firsts[assay + 1]):
        found = _bind(job, forwards(job.panel.probes, strand >> 1, strand & 1), contig, start, end)
        cost = 2 * found.mismatches + found.codes + found.ns
        if found.start != NOWHERE and cost < least:
            best, least = found, cost
    return best


@inline
def _row(job: Verdicts, pair: int) -> Words:
    return job.best[job.panel.assays[pair] * _FIELDS :][:_FIELDS]


@helper
def _judge(job: Verdicts, left: int, contig: int, start: int, end: int, is_hidden: bool) -> None:
    """Keep a product, whose left primer is given, if it is the best of its assay so far."""
    panel, row, counts = job.panel, _row(job, left >> 1), scratch(3)
    if row[0] == EXACT:
        return
    one, other = forwards(panel.primers, left, 0), forwards(panel.primers, left ^ 1, 1)
    state = AT_NS if is_hidden else EXACT
    counts[0] = counts[1] = counts[2] = NOWHERE
    if panel.has_details:
        assay, mismatches, codes, ns = panel.assays[left >> 1], 0, 0, 0
        for oligo in range(2 + (panel.first_probes[assay] < panel.first_probes[assay + 1])):
            if oligo == 2:
                found = _bind_probe(job, assay, contig, start, end)
            elif oligo == left & 1:
                found = _bind(job, one, contig, start, start + len(one))
            else:
                found = _bind(job, other, contig, end - len(other), end)
            if found.start == NOWHERE:
                state = PARTIAL
            elif not found.ns:
                counts[oligo] = found.mismatches
            mismatches, codes, ns = (
                mismatches + found.mismatches,
                codes + found.codes,
                ns + found.ns,
            )
        if state != PARTIAL and mismatches + codes + ns:
            state = MISMATCH if mismatches and not ns else AT_NS
    is_closer = counts[0] + counts[1] + counts[2] < row[1] + row[2] + row[3]
    if state < row[0] or (state == row[0] and is_closer):
        row[0], row[1], row[2], row[3], row[4] = state, counts[0], counts[1], counts[2], contig
        row[5], row[6], row[7], row[8] = start, start + len(one), end - len(other), end


@kernel
def _judge_all(
    job: Verdicts, pairs: Words, contigs: Words, starts: Words, ends: Words, reverse: Words
) -> None:
    for i in range(len(pairs)):
        _judge(job, 2 * pairs[i] + reverse[i], contigs[i], starts[i], ends[i], False)


@helper
def _seek_mate(job: Verdicts, primer: int, contig: int, start: int, end: int, turned: int) -> None:
    """Look for the other primer, partly under Ns, in the stretch [start, end) that a hit faces."""
    is_masked = False
    for first in range(start, end, _STEP):
        text = job.window[: min(_STEP, end - first)]
        read_contig(job.genome, contig, first, text)
        is_masked |= has_unknown(text)
    if is_masked:
        mate = forwards(job.panel.primers, primer ^ 1, 1 - turned)
        found = _bind(job, mate, contig, start, end)
        if found.ns + found.codes and found.matches - found.mismatches >= _LEAST_SHOWN:
            start, end = (found.start, end) if turned else (start, found.start + len(mate))
            _judge(job, primer ^ turned, contig, start, end, True)


@kernel
def _explain(job: Verdicts, primers: Words, contigs: Words, starts: Words, reverse: Words) -> None:
    """The hits are sorted by pair, and then by place."""
    # For both primers of the pair: the last contig where it pointed right, the least room from it
    # to the end of a contig that it faces, and that contig and strand.
    opened, rooms, sides = scratch(2), scratch(2), scratch(2)
    reach, bounds = min(job.panel.longest, _FARTHEST_MATE), job.genome.contigs.starts
    for i in range(len(primers)):
        primer, contig, own, row = (
            primers[i],
            contigs[i],
            primers[i] & 1,
            _row(job, primers[i] >> 1),
        )
        if i == 0 or primers[i - 1] >> 1 != primer >> 1:
            opened[0] = opened[1] = NOWHERE
            rooms[0] = rooms[1] = INFINITY
        end, state = starts[i] + len(forwards(job.panel.primers, primer, 0)), ABSENT
        room = end if reverse[i] else bounds[contig + 1] - bounds[contig] - 1 - starts[i]
        if row[0] > AT_NS:
            first = end - min(room, reach) if reverse[i] else starts[i]
            _seek_mate(job, primer, contig, first, first + min(room, reach), reverse[i])
        if room < rooms[own]:
            rooms[own], sides[own] = room, 2 * contig + reverse[i]
        if not reverse[i]:
            opened[own] = contig
        elif opened[1 - own] == contig:
            state = TOO_LONG
        is_both = max(rooms[0], rooms[1]) < INFINITY and sides[0] != sides[1]
        if is_both and rooms[0] + rooms[1] <= job.panel.longest and state == ABSENT:
            state = AT_END
        if state < row[0]:
            row[0], row[1], row[2], row[3] = state, NOWHERE, NOWHERE, NOWHERE
