"""The commands that change a store, or write an archive."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import relst_store
from relst_store.api.store import Store
from relst_store.cli import console
from relst_store.cli.parser import UsageError
from relst_store.errors import InputError
from relst_store.formats.sources import Source, find_sources
from relst_store.ingest.results import Added
from relst_store.storage.entry import some_names

_FOR_FASTA = ("files", "list", "as_reference", "keep_orientation", "each_record")
_FOR_VCF = ("samples", "contig_map")


def add(arguments: Namespace) -> None:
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
            **_batch_options(store, arguments),
        )
    for line in result.lines:
        console.warn(line)
    _conclude(result.added)


def _check_usage(arguments: Namespace) -> None:
    is_vcf = arguments.vcf is not None
    for name in _FOR_FASTA if is_vcf else _FOR_VCF:
        if getattr(arguments, name):
            option = "a FASTA file" if name == "files" else f"--{name.replace('_', '-')}"
            raise UsageError(f"{option} {'cannot go with' if is_vcf else 'needs'} --vcf")
    if is_vcf and arguments.reference is None:
        raise UsageError("--vcf needs --reference, the genome that it was called against")
    if not (is_vcf or arguments.files or arguments.list):
        raise UsageError("give a store, and then FASTA files, --list or --vcf")
    if arguments.as_reference and arguments.reference is not None:
        raise UsageError("--as-reference cannot go with --reference")
    if arguments.name is not None and (arguments.each_record or len(arguments.files) > 1):
        raise UsageError("--name is for one genome. To name many, use --list")


def _add_fasta(arguments: Namespace) -> None:
    sources = find_sources(arguments.files, arguments.list, notify=console.warn)
    if arguments.name is not None:
        if len(sources) > 1:
            raise UsageError(f"--name is for one genome, but there are {len(sources):,}")
        sources = [Source(arguments.name, sources[0].path)]
    with relst_store.open(arguments.store, "a") as store:
        results = store.add_many(
            sources,
            reference=arguments.reference,
            as_reference=arguments.as_reference,
            keep_orientation=arguments.keep_orientation,
            each_record=arguments.each_record,
            **_batch_options(store, arguments),
        )
    _conclude(results)


def restore(arguments: Namespace) -> None:
    with relst_store.open(arguments.store, "a") as store:
        options = _batch_options(store, arguments)
        results = store.restore(arguments.archive, arguments.genomes, **options)
    _conclude(results)


def _batch_options(store: Store, arguments: Namespace) -> dict[str, Any]:
    shared = ("skip_existing", "memory", "threads", "scheduler")
    options = {name: getattr(arguments, name) for name in shared}
    return options | {"on_result": lambda result: _report(store, result)}


def _report(store: Store, result: Added) -> None:
    if result.status == "failed":
        console.error(str(result.error))
    elif result.status == "skipped":
        console.report(f"skipped {result.name}: it is already in the store")
    elif (genome := store.get(result.name)) is not None:  # unless another writer has removed it
        role = "as a reference" if genome.reference is None else f"relative to {genome.reference}"
        bits = 8 * genome._stored.entry.bytes / len(genome)
        console.report(f"added {genome.name} {role}: {len(genome):,} bp, {bits:.2f} bits per base")


def _conclude(results: Sequence[Added]) -> None:
    """Exit with 1 if a genome failed. Each failure's cause has been given already."""
    added, failed = (
        tuple(result.name for result in results if result.status == status)
        for status in ("added", "failed")
    )
    if failed and len(results) > 1:
        names = f" ({some_names(added)})" if added else ""
        raise InputError(
            f"added {len(added):,} of {len(results):,} genomes{names}. "
            f"Not added: {some_names(failed)}."
        )
    if failed:
        raise SystemExit(1)


def remove(arguments: Namespace) -> None:
    relst_store.open(arguments.store)  # mode "a" would make a store of a mistyped path
    names = list(dict.fromkeys(arguments.genome))
    relst_store.open(arguments.store, "a").remove(*names)
    for name in names:
        console.report(f"removed {name}")


def archive(arguments: Namespace) -> None:
    relst_store.open(arguments.store).archive(arguments.archive, arguments.genomes)
    genomes = console.counted(len(relst_store.open(arguments.archive)), "genome")
    size = Path(arguments.archive).stat().st_size
    console.report(f"wrote {arguments.archive}: {genomes} in {size:,} bytes")
