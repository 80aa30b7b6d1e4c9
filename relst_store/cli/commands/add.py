"""`relst add`."""

from argparse import Namespace
from collections.abc import Sequence

import relst_store
from relst_store.cli import console
from relst_store.cli.batch import batch_options, conclude, reporter
from relst_store.cli.options import UsageError
from relst_store.formats.sources import Source, find_files, find_sources, is_vcf_name
from relst_store.ingest.results import Added

_SPLITS = ("each_record", "each_folder", "each_sample", "group_by")
_FOR_FASTA = ("files", "list", "as_reference", "keep_orientation", "ungap", *_SPLITS)
_FOR_VCF = ("samples", "contig_map", "missing", "haploid")
_MANY_RECORDS = 30


def run(arguments: Namespace) -> None:
    if arguments.vcf and all(map(is_vcf_name, arguments.files)):  # as from --vcf chr*.vcf.gz
        arguments.vcf, arguments.files = arguments.vcf + arguments.files, []
    if arguments.reads is not None:
        _add_reads(arguments)
        return
    _check_usage(arguments)
    if arguments.vcf is None:
        _add_fasta(arguments)
        return
    with relst_store.open(arguments.store, "a") as store:
        result = store.add_vcf(
            arguments.vcf,
            arguments.reference,
            samples=arguments.samples,
            name=arguments.name,
            contig_map=arguments.contig_map,
            missing=arguments.missing,
            haploid=arguments.haploid,
            replace=arguments.replace,
            **batch_options(store, arguments),
        )
    for line in result.lines:
        console.warn(line)
    conclude(result.added)


def _check_usage(arguments: Namespace) -> None:
    is_vcf = arguments.vcf is not None
    for name in _FOR_FASTA if is_vcf else _FOR_VCF:
        if getattr(arguments, name):
            option = "a FASTA file" if name == "files" else f"--{name.replace('_', '-')}"
            raise UsageError(f"{option} {'cannot go with' if is_vcf else 'needs'} --vcf")
    if is_vcf and arguments.reference is None:
        raise UsageError("--vcf needs --reference, the genome that it was called against")
    if not (is_vcf or arguments.files or arguments.list):
        raise UsageError("give a store, and then FASTA files, --list, --vcf or --reads")
    if arguments.as_reference and arguments.reference is not None:
        raise UsageError("--as-reference cannot go with --reference")
    splits = [f"--{name.replace('_', '-')}" for name in _SPLITS if getattr(arguments, name)]
    if len(splits) > 1:
        raise UsageError(f"{splits[0]} cannot go with {splits[1]}")
    is_many = not arguments.each_folder and (splits or len(arguments.files) > 1)
    if arguments.name is not None and is_many:
        raise UsageError("--name is for one genome. To name many, use --list")


def _add_reads(arguments: Namespace) -> None:
    for name in ("vcf", "list", "keep_orientation", "ungap", "scheduler", *_SPLITS, *_FOR_VCF):
        if getattr(arguments, name):
            raise UsageError(f"--{name.replace('_', '-')} cannot go with --reads")
    if not (paths := arguments.reads + arguments.files):
        raise UsageError("--reads needs FASTQ or FASTA files, or - for stdin")
    options = "reference", "as_reference", "skip_existing", "replace", "memory", "threads"
    with relst_store.open(arguments.store, "a") as store:
        before = store._now().listing
        given = {name: getattr(arguments, name) for name in options}
        entry = store.add_reads(paths, arguments.name, **given)._stored.entry
        is_new = before.place_by_id(entry.id) is None
        reporter(store, True)(Added(entry.name, "", "added" if is_new else "skipped"))
    if is_new:
        console.warn(
            f"kept the letters and strands of {console.counted(entry.contigs, 'read')}, but not "
            "their names, qualities, pairs or order."
        )


def _add_fasta(arguments: Namespace) -> None:
    sources = _folders(arguments) if arguments.each_folder else _files(arguments)
    splits = {name: getattr(arguments, name) for name in _SPLITS}
    with relst_store.open(arguments.store, "a") as store:
        results = store.add_many(
            sources,
            reference=arguments.reference,
            as_reference=arguments.as_reference,
            keep_orientation=arguments.keep_orientation,
            ungap=arguments.ungap,
            replace=arguments.replace,
            **splits,
            **batch_options(store, arguments),
        )
        if len(results) == 1 and results[0].status == "added" and not any(splits.values()):
            _suggest_each_record(store.get(results[0].name))
    conclude(results)


def _files(arguments: Namespace) -> Sequence[Source]:
    sources = find_sources(arguments.files, arguments.list or (), notify=console.warn)
    if arguments.name is None:
        return sources
    if len(sources) > 1:
        raise UsageError(f"--name is for one genome, but there are {len(sources):,}")
    return [Source(arguments.name, sources[0].path)]


def _folders(arguments: Namespace) -> Sequence[str | Source]:
    if arguments.list:
        raise UsageError("--each-folder cannot go with --list. Give the folders themselves")
    if arguments.name is None:
        return find_files(arguments.files, console.warn)
    if len(arguments.files) > 1:
        raise UsageError("--name is for one folder")
    return [Source(arguments.name, arguments.files[0])]


def _suggest_each_record(genome: "relst_store.Genome | None") -> None:
    """The contigs of an assembly differ widely in length, and the genomes of a species do not."""
    lengths = sorted(genome.contigs.values()) if genome is not None else []
    if len(lengths) >= _MANY_RECORDS and lengths[len(lengths) // 2] >= 0.9 * lengths[-1] > 1000:
        console.warn(
            f"{len(lengths):,} records of much the same length were added as one genome. "
            "If each is a genome, add the file with --each-record."
        )
