"""`relst info`."""

import json
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import relst_store
from relst_store.cli import console
from relst_store.cli.store import index_name, index_size
from relst_store.storage.entry import some_names

_MOST_CONTIGS = 50


def run(arguments: Namespace) -> None:
    store = relst_store.open(arguments.store, verify=arguments.verify)
    facts = store.info() if arguments.genome is None else store[arguments.genome].info()
    if arguments.json:
        console.lines([json.dumps(facts, indent=2, ensure_ascii=False)])
        return
    components, contigs = facts.pop("components"), facts.pop("contigs", [])
    provenance, indexes = facts.pop("provenance", {}), facts.pop("indexes", [])
    fields = [
        (name.replace("_", " "), _shown(value)) for name, value in (facts | provenance).items()
    ]
    lines = [f"{name:<16}{value}" for name, value in fields]
    if components:
        lines += ["", *_aligned(_component_rows(components, facts["length"]))]
    if contigs:
        lines += ["", *_contig_lines(contigs)]
    if indexes:
        lines += ["", *(line for index in indexes for line in _index_lines(index))]
    console.lines(lines)


def _index_lines(index: Mapping[str, Any]) -> Iterator[str]:
    yield f"{index_name(index)}{', with a tree' * index['tree']}: {index_size(index)}"
    if index["lacking"]:
        yield f"  lacks {some_names(index['lacking'])}"
    if index["removed"]:
        yield f"  still holds {console.counted(index['removed'], 'removed genome')}"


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
