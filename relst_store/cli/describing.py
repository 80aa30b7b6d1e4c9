"""The commands that describe, draw or check a store."""

import json
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import relst_store
from relst_store.catalog.summary import Row
from relst_store.cli import console
from relst_store.cli.parser import UsageError
from relst_store.errors import DamagedError, InputError

_MOST_CONTIGS = 50
_PICTURES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 130


def list_genomes(arguments: Namespace) -> None:
    rows = relst_store.open(arguments.store).table(arguments.genomes)
    form = "{0.genome}\t{1}\t{0.contigs}\t{0.length}\t{0.bytes}\t{0.bits_per_base:.3f}"
    lines = (form.format(row, row.reference or ".") for row in rows)
    console.lines(["#" + "\t".join(Row._fields), *lines])


def info(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store, verify=arguments.verify)
    facts = store.info() if arguments.genome is None else store[arguments.genome].info()
    if arguments.json:
        console.lines([json.dumps(facts, indent=2, ensure_ascii=False)])
        return
    components, contigs = facts.pop("components"), facts.pop("contigs", [])
    provenance = facts.pop("provenance", {})
    fields = [
        (name.replace("_", " "), _shown(value)) for name, value in (facts | provenance).items()
    ]
    lines = [f"{name:<16}{value}" for name, value in fields]
    if components:
        lines += ["", *_aligned(_component_rows(components, facts["length"]))]
    if contigs:
        lines += ["", *_contig_lines(contigs)]
    console.lines(lines)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.3f}"
    return "." if value is None else str(value)


def _component_rows(components: Mapping[str, int], length: int) -> list[Sequence[object]]:
    total = sum(components.values())
    ranked = sorted(components.items(), key=lambda item: -item[1])
    rows = [(name, size, 8 * size / length, f"{size / total:.1%}") for name, size in ranked]
    return [("component", "bytes", "bits per base", "share"), *rows]


def _contig_lines(contigs: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    rows = [tuple(contig.values()) for contig in contigs[:_MOST_CONTIGS]]
    yield from _aligned([("contig", "length", "flipped"), *rows])
    if len(contigs) > _MOST_CONTIGS:
        yield f"and {len(contigs) - _MOST_CONTIGS:,} more, which --json lists"


def _aligned(rows: Sequence[Sequence[object]]) -> Iterator[str]:
    cells = [list(map(_shown, row)) for row in rows]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *values in cells:
        yield "  ".join([name.ljust(first), *map(str.rjust, values, others)])


def verify(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store)
    findings = store.verify(arguments.deep, threads=arguments.threads)
    for damage in findings:
        console.error(str(damage))
    if findings:
        raise DamagedError(
            f"{arguments.store} is damaged in {console.counted(len(findings), 'place')}. "
            "Restore those genomes from a copy or an archive, or add them again."
        )
    console.report(f"{arguments.store}: {console.counted(len(store), 'genome')}, no damage found")


def plot(arguments: Namespace) -> None:
    if Path(arguments.output).suffix.lower() not in _PICTURES:
        raise UsageError(f"the picture's name must end in {', '.join(_PICTURES)}")
    if arguments.genome is not None and arguments.genomes:
        raise UsageError("-g picks genomes for the plot of sizes, and cannot go with GENOME")
    try:
        from relst_store.cli import plots
    except ImportError as error:
        raise InputError(
            f"plot needs matplotlib ({error}). Run `pip install 'relst-store[plot]'`."
        ) from None
    store = relst_store.open(arguments.store, verify=arguments.verify)
    if arguments.genome is not None:
        genome = store[arguments.genome]
        figure = plots.dot_plot(genome, store[genome.reference or genome.name], arguments.threads)
    elif names := store.select(arguments.genomes):
        figure = plots.sizes([store[name] for name in names], store.path.name)
    else:
        raise InputError(f"{arguments.store} has no genomes to draw. Add some first.")
    figure.savefig(arguments.output, dpi=_DOTS_PER_INCH)
