"""In-silico PCR."""

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relst_store.alphabet import BASES
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import advise
from relst_store.formats.batch import Queries
from relst_store.formats.primers import Assay, primer_pairs
from relst_store.parallel.threads import slices
from relst_store.query.presence import Findings, Presence
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate, columns_of
from relst_store.query.seeded import Render, Result, SeededSearch, Work, located, no_rows
from relst_store.query.tables import Columns
from relst_store.search.inexact.amplicons import find_products
from relst_store.search.inexact.assays import Panel, Verdicts
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.keys import Hits
from relst_store.search.states import ABSENT, AT_END, AT_NS, MISMATCH, TOO_LONG

REPORT_MISMATCHES = 3
_THREE_PRIME_END = 16
"""So many letters are within the part of a tailed primer that binds, and seldom match by chance."""
_CAUSES = {
    AT_NS: "Ns lie at a primer's site. --report tells these genomes from those that lack the site",
    AT_END: "a contig ends at its site. If the contigs are circles, give --circular",
    TOO_LONG: "its primers are too far apart. Raise --max-length",
}


@dataclass(frozen=True)
class Amplicon(SeededSearch):
    """A row's query is the forward primer of its pair, among the `primer_pairs` of its batch."""

    mismatches: int
    """For each oligo."""
    max_length: int

    def rendered(
        self,
        searcher: Searcher,
        batches: Iterable[Sequence[Assay]],
        render: Render[Result],
    ) -> Iterator[Result]:
        """Yield what `render` makes of each batch's rows, genome by genome. Probes play no part."""
        firsts, lacking = dict[int, tuple[str, int]](), list[tuple[Assay, int]]()
        has_cause = {state: np.zeros(len(searcher.selection), bool) for state in _CAUSES}
        for assays in batches:
            presence = Presence([each.name for each in assays], len(searcher.selection), 2, False)
            works = functools.partial(self._works, assays, False)
            yield from self._fill(presence, searcher, works, render)
            bests = zip(assays, presence.states.min(axis=1, initial=ABSENT).tolist(), strict=True)
            lacking += [(assay, state) for assay, state in bests if state > MISMATCH]
            for state, genomes in has_cause.items():
                if (cells := presence.states == state).any():
                    assay, genome = divmod(int(cells.argmax()), len(genomes))
                    firsts.setdefault(state, (presence.names[assay], genome))
                    genomes |= cells.any(axis=0)
        for state, (name, genome) in sorted(firsts.items()):
            cause = _CAUSES[state].split(". If")[0] if self.circular else _CAUSES[state]
            advise(
                f"in {has_cause[state].sum():,} of {len(searcher.selection):,} genomes, a pair has "
                f"no product ({name!r} in {searcher.selection.names[genome]!r}, for one) "
                f"because {cause}."
            )
        if lacking and len(searcher.selection):
            advise(self._why_none(searcher, lacking))

    def reports(self, searcher: Searcher, batches: Iterable[Sequence[Assay]]) -> Iterator[Presence]:
        """Yield a report on some of the assays at a time."""
        for batch in batches:
            for part in Presence.parts(len(batch), len(searcher.selection)):
                presence = Presence([a.name for a in batch[part]], len(searcher.selection), 2, True)
                works = functools.partial(self._works, batch[part], True)
                collections.deque(self._fill(presence, searcher, works, no_rows), 0)
                yield presence

    def _why_none(self, searcher: Searcher, lacking: list[tuple[Assay, int]]) -> str:
        """Name the assays that have no product anywhere, and those whose 3' ends have one.

        Each comes with its best state. Those that are not absent have had a warning of their own.
        """
        message = f"no genome has a product of {_names(assay for assay, _ in lacking)}."
        size = _THREE_PRIME_END
        ends = [
            Assay(name, [f[-size:] for f in forwards], [r[-size:] for r in reverses], [])
            for (name, forwards, reverses, _), state in lacking
            if state == ABSENT
        ]
        search = replace(self, with_letters=False, mismatches=min(self.mismatches, 1))
        is_tailed = np.zeros(len(ends), bool)
        for found in search._stream(searcher, search._works(ends, False, searcher), no_rows):
            is_tailed[found.states.query[found.states.state <= MISMATCH]] = True
        if is_tailed.any():
            return (
                f"{message} The 3' ends ({size} letters) of "
                f"{_names(itertools.compress(ends, is_tailed))} would have one. If the primers "
                "have 5' tails, such as adapters, cut those off; or else raise --mismatches."
            )
        advice = " Check that both primers are written 5' to 3', or raise --mismatches."
        return message + advice * bool(ends)

    def _works(
        self, assays: Sequence[Assay], is_report: bool, searcher: Searcher
    ) -> Iterator[Work]:
        queries, tolerance = primer_pairs(assays), Tolerance(self.mismatches, iupac=True)
        has_codes = not np.isin(queries.letters, list(BASES)).all()
        locate = Locate(True, tolerance._replace(iupac=has_codes), circular=self.circular)
        pairs = [len(each.forwards) * len(each.reverses) for each in assays]
        probes = Queries.of([probe for each in assays for probe in each.probes])
        panel = Panel(
            Patterns.of(queries.letters, queries.offsets, tolerance),
            np.arange(len(assays)).repeat(pairs),
            Patterns.of(probes.letters, probes.offsets, tolerance),
            np.cumsum([0, *(len(each.probes) for each in assays)]),
            self.max_length,
            is_report,
        )
        for part in slices(len(queries), searcher.most_queries(locate) // 2 * 2):
            for number, genome, hits in located(
                searcher, locate, queries.part(part.start, part.stop)
            ):
                hits = hits._replace(query=hits.query + part.start)
                run = functools.partial(self._run, panel, number, genome, hits)
                yield Work(queries, number, genome, run)

    def _run(
        self, panel: Panel, number: int, genome: StoredGenome, hits: Hits
    ) -> Iterator[Columns | Findings]:
        sequence = genome.sequence()
        verdicts, limits = Verdicts.of(sequence, panel), (self.max_length, self.both, self.circular)
        for products in find_products(hits, sequence.contigs.starts, *limits):
            verdicts.add_products(products)
            if not panel.has_details:
                yield columns_of(products._replace(query=2 * products.query))
        verdicts.explain(hits, self.both)
        yield Findings.of(number, verdicts.states(), sequence.contigs)


def _names(assays: Iterable[Assay]) -> str:
    return ", ".join(repr(assay.name) for assay in assays)
