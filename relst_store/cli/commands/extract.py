"""`relst extract`."""

import itertools
from argparse import Namespace
from collections.abc import Iterable, Iterator

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select
from relst_store.cli import console
from relst_store.cli.fasta import print_fasta
from relst_store.cli.options import UsageError
from relst_store.formats.hits import read_hits
from relst_store.formats.loci import read_bed
from relst_store.query import extraction
from relst_store.query.extraction import Stream, Stretch, Style


def run(arguments: Namespace) -> None:
    has_loci = bool(arguments.locus or arguments.loci)
    is_alone = not (arguments.genomes or arguments.hits or has_loci)
    first = [] if is_alone or arguments.genome is None else [arguments.genome]
    regions = [*first, *arguments.regions, *arguments.region]
    _check_usage(arguments, regions, has_loci)
    catalog = Catalog.open(arguments.store, arguments.verify)
    if first and first[0] in catalog.entries():
        raise UsageError(
            f"{first[0]!r} is a genome. Write -g before each, and --region before a region"
        )
    style = Style(not (is_alone or arguments.plain_headers), arguments.reverse_complement)
    if is_alone:
        stream = _of_one(catalog.genome(arguments.genome), regions, style, arguments)
    elif arguments.hits:
        stream = _of_hits(catalog, style, arguments)
    elif has_loci:
        from relst_store.cli.locus import locus_stream

        stream = locus_stream(catalog, style, arguments)
    else:
        stream = _of_many(_selected(catalog, arguments), regions, style, arguments)
    print_fasta(extraction.records(stream), arguments.width)


def _check_usage(arguments: Namespace, regions: list[str], has_loci: bool) -> None:
    if sum(map(bool, (arguments.hits, has_loci, regions or arguments.bed))) > 1:
        raise UsageError(
            "--hits and --locus each go alone, with no GENOME, region or --bed. "
            "Pick genomes with -g"
        )
    if (arguments.stranded or arguments.bed_names) and not (arguments.bed or arguments.hits):
        raise UsageError("--stranded and --bed-names need --bed or --hits")
    if arguments.flank and not arguments.hits:
        raise UsageError("--flank needs --hits")
    if arguments.reference is not None and not has_loci:
        raise UsageError("--reference needs --locus or --loci")
    if arguments.partial and not has_loci:
        raise UsageError("--partial needs --locus or --loci")


def _selected(catalog: Catalog, arguments: Namespace) -> list[StoredGenome]:
    entries = select(catalog, arguments.genomes)
    return [StoredGenome(catalog, entry) for entry in entries]


def _of_one(genome: StoredGenome, regions: list[str], style: Style, arguments: Namespace) -> Stream:
    if not (regions or arguments.bed):
        return extraction.whole(style, genome)
    stretches: Iterable[Stretch] = extraction.regions_of(genome, regions, style)
    if arguments.bed:
        stretches = itertools.chain(stretches, _intervals(genome, arguments))
    return extraction.cut(style, (genome, stretches))


def _of_many(
    genomes: list[StoredGenome], regions: list[str], style: Style, arguments: Namespace
) -> Stream:
    where = arguments.threads, arguments.scheduler
    intervals = list(_intervals(genomes[0], arguments))
    chosen = regions or arguments.bed
    return extraction.of_genomes(genomes, regions if chosen else None, intervals, style, *where)


def _intervals(genome: StoredGenome, arguments: Namespace) -> Iterator[Stretch]:
    entries = genome.catalog.entries()
    for path in arguments.bed or ():
        for contig, start, end, name, strand in read_bed(
            path,
            genome.contigs().lengths_by_name,
            stranded=arguments.stranded,
            is_other_genome=lambda name: name != genome.entry.name and name in entries,
            warn=console.warn,
        ):
            is_reverse = arguments.stranded and strand == "-"
            yield Stretch(contig, start, end, is_reverse, name if arguments.bed_names else None)


def _of_hits(catalog: Catalog, style: Style, arguments: Namespace) -> Stream:
    def has_contig(genome: str, contig: str) -> bool:
        return genome in catalog.entries() and contig in catalog.genome(genome).contigs().numbers

    hits = (hit for path in arguments.hits for hit in read_hits(path, has_contig))
    if arguments.genomes:
        wanted = {genome.entry.name for genome in _selected(catalog, arguments)}
        others = catalog.entries().keys() - wanted
        hits = (hit for hit in hits if hit.genome not in others)
    orders = extraction.hit_orders(catalog, hits, arguments.flank, arguments.bed_names)
    return extraction.of_orders(orders, style, arguments.threads, arguments.scheduler)
