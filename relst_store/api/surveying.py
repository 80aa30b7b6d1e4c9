"""The methods of `Store` that say who has a gene, an assay's product, or a k-mer."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from relst_store.api.arguments import (
    at_least,
    flag,
    genome_patterns,
    listed,
    memory_size,
    share,
    thread_count,
)
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.selection import Names
from relst_store.formats.batch import reads_of
from relst_store.query.tables import Records, Table, joined_records

if TYPE_CHECKING:
    from relst_store.query.searcher import Searcher


class Surveying:
    if TYPE_CHECKING:

        def _now(self) -> Catalog: ...

        def _searcher(
            self, genomes: Names, threads: int | None, scheduler: Any, use_index: bool
        ) -> "Searcher": ...

    def align_report(
        self,
        queries: str | bytes | Iterable[str | bytes],
        strand: str = "both",
        *,
        min_identity: float = 0.8,
        min_coverage: float = 0.8,
        circular: bool = False,
        total: bool = False,
        by: str | None = None,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return `query, genome, result, identity, coverage, copies` for each gene and genome.

        A result is "exact", "mismatch", "partial", "absent", or "unknown" where the genome was not
        sequenced. The two shares are the best copy's, or those of the pieces together, or NaN.

        Args:
            queries: DNA, in either case: one sequence, or a list of them.
            strand: "both", or "forward" for the strand of the file that was added.
            min_identity: The least share of a copy's columns that match.
            min_coverage: The least share of the query that a copy holds.
            circular: Whether each contig is a circle.
            total: Whether to count the results: `group, size`, and a field for each result.
            by: A column of the metadata, or an SQL expression, by which to count them.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads, as for `align`.
            use_index: Whether to use the store's indexes. It changes no result.

        Example:
            store.align_report(gene)
        """
        from relst_store.api import seeded
        from relst_store.query import sharing
        from relst_store.query.presence import GENES

        search = seeded.align_search(strand, False, circular, min_identity, min_coverage, False)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        searcher.selection = sharing.assembled(searcher.selection)
        reports = search.reports(searcher, [reads_of(listed(queries))])
        return seeded.report_table(reports, GENES, searcher.selection, total, by)

    def amplicon_report(
        self,
        forward: str | bytes | Iterable[str | bytes],
        reverse: str | bytes | Iterable[str | bytes],
        probe: str | bytes | Iterable[str | bytes | None] | None = None,
        strand: str = "both",
        *,
        mismatches: int = 3,
        max_length: int = 5000,
        circular: bool = False,
        total: bool = False,
        by: str | None = None,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
        use_index: bool = True,
    ) -> Records:
        """Return `pair, genome, result, forward, reverse, probe` for each assay and genome.

        The results are those of `align_report`. The last three fields count mismatches, or are -1.

        Args:
            forward: A primer from 5' to 3', which may hold IUPAC codes; or a list of them.
            reverse: The other primer of each pair, also 5' to 3'.
            probe: Each pair's probe, if it has one. It must lie in the product, on either strand.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow in each oligo.
            max_length: The longest product.
            circular: Whether each contig is a circle.
            total: Whether to count the results: `group, size`, and a field for each result.
            by: A column of the metadata, or an SQL expression, by which to count them.
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to run in place of local threads, as for `amplicon`.
            use_index: Whether to use the store's indexes. It changes no result.

        Example:
            store.amplicon_report("AGAGTTTGATCMTGGCTCAG", "TACGGYTACCTTGTTACGACTT")
        """
        from relst_store.api import seeded
        from relst_store.query import sharing
        from relst_store.query.presence import ASSAYS

        search = seeded.amplicon_search(strand, False, circular, mismatches, max_length)
        searcher = self._searcher(genomes, threads, scheduler, use_index)
        searcher.selection = sharing.assembled(searcher.selection)
        reports = search.reports(searcher, [seeded.assays(forward, reverse, probe)])
        return seeded.report_table(reports, ASSAYS, searcher.selection, total, by)

    def shared(
        self,
        genome: str,
        k: int = 31,
        genomes: Names = None,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Records:
        """Return `contig, start, end, genomes`: how many genomes hold each k-mer of one genome.

        A row is a run of positions at which k-mers start that equally many hold, on either strand.
        A position at which no k-mer of A, C, G and T starts is in no row.

        Args:
            genome: The name of the genome whose k-mers are counted.
            k: Their length, up to 64.
            genomes: Names or globs of the genomes to count, as for `select`. By default, all.
            memory: The most to use, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.shared("COL")
        """
        from relst_store.query import sharing
        from relst_store.query.selection import Selection

        among = sharing.assembled(Selection.of(self._now(), genome_patterns(genomes)))
        budget = sharing.budget_of(memory_size(memory), thread_count(threads))
        tables = list(sharing.shared(among, genome, at_least("k", k, 1), budget))
        return joined_records(tables, _rows(tables), sharing.SHARED, ())

    def markers(
        self,
        inside: Names,
        outside: Names = None,
        k: int = 31,
        min_in: float = 0.95,
        max_out: float = 0,
        *,
        sequences: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Records:
        """Return `contig, start, end, inside, outside, genome`: what sets a group apart.

        A row covers adjacent k-mers in the group's first genome that holds them. It counts the
        fewest genomes inside that hold one of them, and the most outside.

        Args:
            inside: Names or globs of the group, as for `select`. None is every genome.
            outside: Those of the genomes to tell it from. By default, the rest.
            k: The length of the k-mers, up to 64. They may lie on either strand.
            min_in: The least share of the group that holds a k-mer.
            max_out: The greatest share of the genomes outside that hold it.
            sequences: Whether to add a field `sequence`.
            memory: The most to use, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.markers("USA300*", sequences=True)
        """
        from relst_store.query import sharing
        from relst_store.query.selection import Selection

        group = sharing.assembled(Selection.of(catalog := self._now(), genome_patterns(inside)))
        others = sharing.the_rest(group)
        if outside is not None:
            others = sharing.assembled(Selection.of(catalog, genome_patterns(outside)))
        limits = at_least("k", k, 1), share("min_in", min_in), share("max_out", max_out)
        budget = sharing.budget_of(memory_size(memory), thread_count(threads))
        tables = list(sharing.markers(group, others, *limits, budget, flag("sequences", sequences)))
        fields = sharing.MARKERS + ("sequence",) * bool(sequences)
        return joined_records(tables, _rows(tables), fields, group.names)


def _rows(tables: list[Table]) -> int:
    return sum(len(table.columns["start"]) for table in tables)
