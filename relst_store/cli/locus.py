"""`relst extract --locus` and `--loci`."""

import collections
from argparse import Namespace

from relst_store.catalog.catalog import Catalog
from relst_store.cli import console
from relst_store.query import extraction, liftover
from relst_store.query.extraction import Stream, Style
from relst_store.query.selection import Selection
from relst_store.storage.entry import some_names

_WARNINGS = {
    "absent": "{loci} is not in {genomes}.",
    "pieces": "{loci} is in pieces, or only in part, in {genomes}. --partial gives the longest "
    "part, and `align` finds each.",
    "missing": "{loci} is under a run of Ns in {genomes}.",
    "ambiguous": "{loci} is a repeat whose flanks do not tell the copy in {genomes}.",
    "unrelated": "{loci} cannot be followed to {genomes}, of which nothing aligns. Try `align`.",
    "short": "{loci} is more than half deleted, cut off or under Ns in {genomes}.",
}


class _Lack:
    """The loci and the genomes that one warning is about."""

    def __init__(self) -> None:
        self.loci: dict[str, None] = {}
        self.genomes: dict[str, None] = {}
        self.copies = 0

    def add(self, locus: str, genome: str) -> None:
        self.loci[locus] = self.genomes[genome] = None
        self.copies += 1

    def message(self, template: str) -> str:
        genomes = f"{console.counted(len(self.genomes), 'genome')} ({some_names([*self.genomes])})"
        if len(self.loci) == 1:
            return template.format(loci=next(iter(self.loci)), genomes=genomes)
        loci = f"each of {len(self.loci):,} loci ({some_names([*self.loci])})"
        where = (
            f"some of {genomes}, {self.copies:,} times in all" if len(self.genomes) > 1 else genomes
        )
        return template.format(loci=loci, genomes=where)


def locus_stream(catalog: Catalog, style: Style, arguments: Namespace) -> Stream:
    places, files = Selection.of(catalog, arguments.genomes).places, arguments.loci or ()
    wanted = arguments.reference, arguments.locus or (), files, console.warn
    base, loci = liftover.find_loci(catalog, places, *wanted)
    names = [str(locus.name) for locus in loci]
    endings = [f" {name}" if files or len(loci) > 1 else "" for name in names]
    lacks: dict[str, _Lack] = collections.defaultdict(_Lack)
    options = arguments.partial, arguments.threads, arguments.scheduler
    for genome, found, given in liftover.counterparts(base, places, loci, *options):
        stretches = []
        for name, ending, locus, stretch in zip(names, endings, found, given, strict=True):
            if stretch is None:
                lacks[liftover.status_of(locus, arguments.partial)].add(name, genome.entry.name)
                continue
            if locus.coverage < 0.5:
                lacks["short"].add(name, genome.entry.name)
            description = " partial" * (locus.status == "partial") + ending
            stretches.append(stretch._replace(description=description))
        yield from extraction.cut(style, (genome, stretches))
    for status, lack in lacks.items():
        console.warn(lack.message(_WARNINGS[status]))
