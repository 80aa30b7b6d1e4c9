"""Run relst-store and its peers on the same data, check that they agree, and print ratios."""

import argparse
import compileall
import contextlib
import functools
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import relst_store
from benchmarks import (
    alignment,
    archives,
    checks,
    chromosome,
    cluster,
    cohort,
    comparing,
    growth,
    human,
    jobs,
    long_repeats,
    memory,
    metadata,
    paper,
    planning,
    programs,
    read_sets,
    reports,
    runs,
    sdsl,
    sharing,
    storing,
    updates,
    usage,
    variant_calls,
    whole_commands,
)
from benchmarks.collection import Collection
from benchmarks.measuring import Row, table
from benchmarks.workload import RATE, Workload, Workspace

_VERSUS = ("Collection", "Work", "Peer", "Unit", "relst", "Peer", "Times as good")
_MEASURES = ("Measure", "Value")


class Inputs:
    """What sections work on. Each is made when the first of them asks."""

    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.work = options, Workspace(folder)

    @functools.cached_property
    def pair(self) -> Workload:
        given = self.options
        return Workload(self.work.folder, given.reference, given.target, given.size)

    @functools.cached_property
    def collections(self) -> list[Collection]:
        return [Collection(self.work, path) for path in self.options.stores or [None]]


class Section(NamedTuple):
    title: str
    header: Row
    rows: Callable[[Inputs], Iterator[Row]]


def _each(rows: Callable[[Collection], Iterator[Row]]) -> Callable[[Inputs], Iterator[Row]]:
    return lambda of: ((each.name, *row) for each in of.collections for row in rows(each))


_OF_A_PAIR = {
    "peers": Section(
        "A target against the peers, on one core",
        ("Work", "Peer", "Unit", "relst", "Peer", "Times as fast"),
        lambda of: itertools.chain(sdsl.compare(of.pair), programs.compare(of.pair)),
    ),
    "threads": Section(
        "Two threads against one", ("Work", "Times as fast"), lambda of: usage.threads(of.pair)
    ),
    "latency": Section("One call from Python", ("Call", "µs"), lambda of: usage.latency(of.pair)),
    "commands": Section(
        "Whole commands",
        ("Command", "s", "Against", "Times as long"),
        lambda of: usage.commands(of.pair),
    ),
    "adding": Section(
        "Adding a target",
        ("Work", "s a genome", "Times the sort"),
        lambda of: usage.adding(of.pair),
    ),
    "sizes": Section(
        "Bits per base", paper.SIZE_COLUMNS, lambda of: paper.sizes(of.pair, of.options.plots)
    ),
    "operations": Section(
        "Operations in batches, in ns each",
        ("Operation", "Target", "Reference", "SDSL `lcp_dac`"),
        lambda of: paper.operations(of.pair),
    ),
}
_OF_COLLECTIONS = {
    "storing": Section("Stores, on one core", storing.COLUMNS, _each(storing.costs)),
    "checks": Section("What checking costs", checks.COLUMNS, _each(checks.costs)),
    "archives": Section(
        "Archives against AGC and zstd, on one core", archives.COLUMNS, _each(archives.compare)
    ),
    "appending": Section(
        "Appending to an archive", archives.APPEND_COLUMNS, _each(archives.appending)
    ),
    "runs": Section("The run-length index, on one core", _VERSUS, _each(runs.compare)),
    "move-r": Section("Counting and locating, on one core", _VERSUS, _each(runs.against_move_r)),
    "alignment": Section("The alignment index, on one core", _VERSUS, _each(alignment.compare)),
    "planning": Section("The planner's choices", planning.COLUMNS, _each(planning.compare)),
    "reads": Section(
        "Reads that match, from genomes that are left out",
        alignment.READ_COLUMNS,
        _each(alignment.reads_of_others),
    ),
}
_AT_SCALE = {
    "variants": Section("Variants, on one core", _VERSUS, _each(comparing.variants)),
    "genes": Section("A GFF's loci, on one core", comparing.GENE_COLUMNS, _each(comparing.genes)),
    "distances": Section("Distances, on one core", _VERSUS, _each(comparing.distances)),
    "outbreak": Section(
        "A simulated outbreak with a variants index, on one core",
        comparing.OUTBREAK_COLUMNS,
        lambda of: comparing.outbreak(of.work, of.options.genomes),
    ),
    "calls": Section(
        "Variants against independent answers",
        variant_calls.COLUMNS,
        lambda of: itertools.chain(
            (variant_calls.of_alignment(of.work, path) for path in of.options.alignments),
            _each(variant_calls.of_dnadiff)(of) if of.options.stores else (),
            variant_calls.of_cohort(of.work, *of.options.cohort) if of.options.cohort else (),
        ),
    ),
    "reports": Section("Reports, as whole commands", reports.COLUMNS, _each(reports.costs)),
    "unknown": Section(
        "Reports where genomes were not sequenced",
        ("Collection", *reports.CASE_COLUMNS),
        lambda of: _each(lambda each: reports.under_ns(each, of.options.gene))(of),
    ),
    "draft": Section(
        "Reports on a draft",
        reports.CASE_COLUMNS,
        lambda of: reports.in_a_draft(of.work, [of.options.reference, of.options.target]),
    ),
    "sharing": Section(
        "Shared k-mers and markers, as whole commands on one core",
        sharing.COLUMNS,
        lambda of: _each(lambda each: sharing.compare(each, of.options.group))(of),
    ),
    "cores": Section(
        "Whole commands, on one thread and on two",
        whole_commands.THREAD_COLUMNS,
        _each(whole_commands.two_threads),
    ),
    "baseline": Section(
        "Whole commands against another installation",
        whole_commands.BASELINE_COLUMNS,
        lambda of: _each(lambda each: whole_commands.against(each, of.options.baseline))(of),
    ),
    "jobs": Section(
        "Everyday jobs, as whole commands on one core",
        jobs.COLUMNS,
        lambda of: jobs.compare(of.work, of.options.strains, of.options.cohort),
    ),
    "repeats": Section(
        "A basic tree against an ordinary target, in batches",
        long_repeats.COLUMNS,
        lambda of: long_repeats.operations(of.work, of.options.haplotypes),
    ),
    "run": Section(
        "A sequencing run, as whole commands on one core",
        read_sets.COLUMNS,
        lambda of: read_sets.compare(
            of.work, of.options.reference, of.options.target, of.options.reads
        ),
    ),
    "halves": Section(
        "Two halves of a read set",
        read_sets.INDEX_COLUMNS,
        lambda of: read_sets.halves(of.work, of.options.halves),
    ),
    "growth": Section(
        "From one genome to many",
        growth.COLUMNS,
        lambda of: growth.curves(of.work, of.options.genomes, of.options.plots),
    ),
    "upkeep": Section(
        "Commands on a large store, in µs a genome",
        growth.UPKEEP_COLUMNS,
        lambda of: growth.upkeep(of.work, of.options.genomes),
    ),
    "metadata": Section(
        "Metadata of 30 columns, as whole commands",
        metadata.COLUMNS,
        lambda of: metadata.costs(of.work, of.options.stores, of.options.genomes),
    ),
    "updates": Section(
        "A hundred updates, each of a hundredth of the first genomes",
        updates.COLUMNS,
        lambda of: updates.growing(of.work, of.options.genomes),
    ),
    "parts": Section(
        "A cohort of many contigs, in one part and in several",
        updates.PART_COLUMNS,
        lambda of: updates.in_parts(of.work),
    ),
    "long": Section(
        "A genome of over 2^31 letters, and two haplotypes of it",
        updates.PART_COLUMNS,
        lambda of: updates.beyond_31_bits(of.work),
    ),
    "groups": Section("Counts by group", metadata.GROUP_COLUMNS, _each(metadata.groups)),
    "cohort": Section(
        "A run-length index of more than 2^32 letters",
        _MEASURES,
        lambda of: cohort.beyond_32_bits(of.work),
    ),
    "chromosome": Section(
        "An alignment index of 100 haplotypes of a chromosome",
        _MEASURES,
        lambda of: chromosome.build(of.work, int(of.options.bases or chromosome.LENGTH)),
    ),
    "human": Section(
        "Adding a genome of human size",
        human.COLUMNS,
        lambda of: human.add(of.work, int(of.options.bases or human.LENGTH), of.options.memory),
    ),
    "memory": Section("A store beyond memory", _MEASURES, lambda of: memory.beyond_memory(of.work)),
    "cluster": Section(
        "A Dask worker of 600 MB, on a store of 6 GB",
        ("Command", "MB printed", "Peak, as a share of the limit"),
        lambda of: cluster.large_store(of.pair),
    ),
}
_SECTIONS = _OF_A_PAIR | _OF_COLLECTIONS | _AT_SCALE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tools/bench",
        description=__doc__,
        epilog=f"The sections of a pair are {', '.join(_OF_A_PAIR)}. Those of collections are "
        f"{', '.join(_OF_COLLECTIONS)}. Only --only runs {', '.join(_AT_SCALE)}.",
    )
    add = parser.add_argument
    add("reference", nargs="?", type=Path, help="FASTA; by default, random bases")
    add("target", nargs="?", type=Path, help=f"FASTA; by default, a mutant at rate {RATE}")
    add("--size", type=int, default=20_000_000, help="bases of the default reference")
    add("--stores", nargs="+", type=Path, help="collections; by default, a simulated one")
    add("--strains", type=Path, help="for jobs, a folder of bacteria; by default, simulated ones")
    add("--cohort", nargs=2, type=Path, metavar=("FASTA", "VCF"), help="for jobs and calls, phased")
    add("--alignments", nargs="+", type=Path, default=[], help="for calls, aligned FASTA files")
    add("--gene", metavar="REGION", help="for unknown, one of the first genome that all have")
    add("--group", metavar="REGEX", help="for sharing, what the group's headers match")
    add("--baseline", type=Path, metavar="RELST", help="for baseline, another version's command")
    add("--haplotypes", type=Path, help="for repeats, FASTA with a genome in each record")
    add("--halves", nargs=3, type=Path, metavar="FILE", help="a genome, and two FASTQ files")
    add("--reads", type=int, default=10_000_000, help="for run, how many to draw from the target")
    add("--only", nargs="+", choices=_SECTIONS, metavar="SECTION", help="sections to run")
    add("--work", type=Path, help="keep these inputs' files and indexes here for later runs")
    add("--plots", type=Path, help="a folder for the plots of sizes and growth")
    add("--genomes", type=int, default=100_000, help="the most, for growth, upkeep and the like")
    add("--bases", type=float, help="for chromosome and human; by default, 2.5e8 and 3.1e9")
    add("--memory", default="14G", help="for the reference of human")
    return parser


def main() -> None:
    options = _parser().parse_args()
    # An installed package has its bytecode, even where Python is told to write none.
    compileall.compile_dir(Path(relst_store.__file__).parent, quiet=1)
    names = options.only or [
        *(_OF_A_PAIR if options.reference or not options.stores else ()),
        *(_OF_COLLECTIONS if options.stores or not options.reference else ()),
    ]
    with contextlib.ExitStack() as stack:
        folder = options.work or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        inputs = Inputs(options, folder.resolve())
        for name in names:
            title, header, rows = _SECTIONS[name]
            table(title, header, rows(inputs))
