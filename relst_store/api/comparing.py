"""The methods of a store that compare its genomes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from relst_store.api.arguments import (
    file_paths,
    flag,
    genome_patterns,
    memory_size,
    strings,
    thread_count,
)
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.selection import Names
from relst_store.errors import InputError, advise
from relst_store.formats.io.streams import FilePath
from relst_store.query.tables import Records

if TYPE_CHECKING:
    from relst_store.api.comparison import Comparison


class Comparing:
    if TYPE_CHECKING:

        def _now(self) -> Catalog: ...

    def compare(
        self,
        reference: str | None = None,
        genomes: Names = None,
        mask: FilePath | Iterable[FilePath] | None = None,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> "Comparison":
        """Compare genomes with one of them, for their variants, alignment, distances and clusters.

        Args:
            reference: Any genome, whose coordinates are used. It may be left out if the genomes
                are stored against only one.
            genomes: Names or globs, as for `select`. By default, every genome.
            mask: One or more files of BED, GFF or 1-based sites, which are missing in every genome.
            memory: The most to use, in bytes or as a size such as "8G".
            threads: How many to use; by default, every core. It changes no result.
            scheduler: Where to compare in place of local threads: the address of a Dask scheduler,
                a Dask Client, or a `concurrent.futures` executor such as a pool of processes.

        Example:
            store.compare(reference="COL").variants("chr:1,001-2,000")
        """
        from relst_store.api.comparison import Comparison
        from relst_store.construct.budget import Budget
        from relst_store.query.comparison import Compared
        from relst_store.query.selection import Selection

        selection = Selection.of(self._now(), genome_patterns(genomes))
        masks = [] if mask is None else file_paths("mask", mask)
        budget = Budget.for_a_query(thread_count(threads))
        budget = budget._replace(memory=memory_size(memory) or budget.memory)
        return Comparison(Compared(selection, reference, masks, budget, scheduler, advise))

    def extract_locus(
        self,
        region: str | Iterable[str],
        reference: str | None = None,
        *,
        loci: FilePath | None = None,
        partial: bool = False,
        genomes: Names = None,
        threads: int | None = None,
        scheduler: Any = None,
    ) -> Records:
        """Return what corresponds to a region of one genome, as a row for each genome.

        The fields are `genome, status, contig, start, end, strand, sequence, coverage, identity`.
        A row whose status is "whole" or "partial" has a place, and a sequence on the region's
        strand. The others are "absent", "pieces", "missing" (under Ns), "ambiguous" (in a repeat)
        and "unrelated" (nothing of the genome aligns). `coverage` is the share of the region at
        which the genome has a base, and `identity` the share of its alignment that matches.

        Args:
            region: Such as "chr1:1,001-2,000", 1-based and inclusive. With a list of them, or with
                `loci`, each genome has a row for each, and a last field `locus` names it.
            reference: Its genome. By default, the only reference that has such a contig.
            loci: A BED or GFF file of further regions, each on its own strand.
            partial: Give what a genome has of a region whose end it lacks, in place of "pieces".
            genomes: Names or globs, as for `select`. By default, every genome.
            threads: How many to use; by default, every core. It changes no result.
            scheduler: As for `compare`.
        """
        from relst_store.api import extracts
        from relst_store.query import liftover
        from relst_store.query.selection import Selection

        regions, partial = strings("a region", region), flag("partial", partial)
        files = [] if loci is None else file_paths("loci", loci)
        if not regions and not files:
            raise InputError("a region is needed, but the list is empty.")
        selection = Selection.of(self._now(), genome_patterns(genomes))
        chosen = selection.catalog, selection.places
        base, wanted = liftover.find_loci(*chosen, reference, regions, files, advise)
        where = thread_count(threads), scheduler
        found = liftover.counterparts(base, selection.places, wanted, partial, *where)
        is_one = isinstance(region, str) and not files
        return extracts.locus_table(found, wanted, partial, not is_one)
