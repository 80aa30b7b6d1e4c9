"""Run relst-store and its peers on the same data, check that they agree, and print ratios."""

import argparse
import contextlib
import itertools
import tempfile
from pathlib import Path

from benchmarks import archives, cluster, cohort, collection, paper, programs, sdsl, usage
from benchmarks.measuring import table
from benchmarks.workload import RATE, Workload

_SECTIONS = {
    "peers": (
        "A target against the peers, on one core",
        ("Work", "Peer", "Unit", "relst", "Peer", "Times as fast"),
        lambda work, _: itertools.chain(sdsl.compare(work), programs.compare(work)),
    ),
    "threads": (
        "Two threads against one",
        ("Work", "Times as fast"),
        lambda work, _: usage.threads(work),
    ),
    "latency": ("One call from Python", ("Call", "µs"), lambda work, _: usage.latency(work)),
    "commands": (
        "Whole commands",
        ("Command", "s", "Against", "Times as long"),
        lambda work, _: usage.commands(work),
    ),
    "adding": (
        "Adding a target",
        ("Work", "s a genome", "Times the sort"),
        lambda work, _: usage.adding(work),
    ),
    "cluster": (
        "A Dask worker of 600 MB, on a store of 6 GB",
        ("Command", "MB printed", "Peak, as a share of the limit"),
        lambda work, _: cluster.large_store(work),
    ),
    "collection": (
        "The run-length index against the peers, on one core",
        collection.COLUMNS,
        lambda work, options: collection.compare(work, options.stores),
    ),
    "cohort": (
        "A run-length index of more than 2^32 letters",
        ("Measure", "Value"),
        lambda work, _: cohort.beyond_32_bits(work),
    ),
    "sizes": (
        "Bits per base",
        paper.SIZE_COLUMNS,
        lambda work, options: paper.sizes(work, options.plot),
    ),
    "archives": (
        "Archives against AGC and zstd, on one core",
        archives.COLUMNS,
        lambda work, options: archives.compare(work, options.stores),
    ),
    "operations": (
        "Operations in batches, in ns each",
        ("Operation", "Target", "Reference", "SDSL `lcp_dac`"),
        lambda work, _: paper.operations(work),
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument("reference", nargs="?", type=Path, help="FASTA; by default, random bases")
    parser.add_argument(
        "target",
        nargs="?",
        type=Path,
        help=f"FASTA; by default, the reference mutated at rate {RATE}",
    )
    parser.add_argument(
        "--size", type=int, default=20_000_000, help="bases of the default reference"
    )
    parser.add_argument(
        "--only", nargs="+", choices=_SECTIONS, default=_SECTIONS, help="sections to run"
    )
    parser.add_argument(
        "--work", type=Path, help="keep this pair's files and indexes here for later runs"
    )
    parser.add_argument("--plot", type=Path, help="draw size against mutation rate in this file")
    parser.add_argument(
        "--stores",
        nargs="+",
        type=Path,
        default=[],
        help="collections to archive and to index; by default, a simulated one",
    )
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        folder = options.work or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        work = Workload(folder.resolve(), options.reference, options.target, options.size)
        print(f"# {options.reference or 'Random bases'}: a target of {len(work.genome):,} bases")
        for name in options.only:
            title, header, rows = _SECTIONS[name]
            table(title, header, rows(work, options))
