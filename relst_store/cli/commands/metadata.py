"""`relst metadata`."""

from argparse import Namespace

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.choice import select_places
from relst_store.catalog.metadata.columns import columns_of
from relst_store.cli import console
from relst_store.cli.options import UsageError
from relst_store.cli.store import open_to_change
from relst_store.formats.tables.cells import quoted
from relst_store.parallel.threads import slices
from relst_store.storage.entry import some_names

_ROWS_AT_ONCE = 1 << 12


def run(arguments: Namespace) -> None:
    if arguments.key is not None and arguments.file is None:
        raise UsageError("--key needs a FILE")
    if sum(map(bool, (arguments.file is not None, arguments.drop, arguments.genomes))) > 1:
        raise UsageError("import a FILE, --drop columns, or choose genomes to print: one at a time")
    if arguments.file is not None:
        _import(arguments)
    elif arguments.drop:
        open_to_change(arguments.store).drop_metadata(*arguments.drop)
        console.report(f"dropped {some_names(arguments.drop)}")
    else:
        _print(Catalog.open(arguments.store), arguments.genomes)


def _import(arguments: Namespace) -> None:
    joined = open_to_change(arguments.store).set_metadata(arguments.file, arguments.key)
    key = f"the column {joined.key!r}" if joined.key else "the rows' names"
    console.report(
        f"joined {console.counted(len(joined.columns), 'column')} to "
        f"{console.counted(joined.genomes, 'genome')}, by {key}"
    )
    for names, noun, partner in (
        (joined.unmatched_rows, "row", "genome"),
        (joined.unmatched_genomes, "genome", "row"),
    ):
        if names:
            console.warn(
                f"{console.counted(len(names), noun)} found no {partner}: {some_names(names)}. "
                "If that is unexpected, check the names, or choose another column with --key."
            )


def _print(catalog: Catalog, patterns: list[str] | None) -> None:
    places, columns = select_places(catalog, patterns), columns_of(catalog)
    genomes = list(catalog.entries())
    table = [(np.arange(len(genomes)), genomes), *columns.values()]
    texts = [(codes[places], np.array(list(map(quoted, own)), object)) for codes, own in table]
    console.lines(["\t".join(["#genome", *map(quoted, columns)])])
    for part in slices(len(places), _ROWS_AT_ONCE):
        cells = (values[codes[part]].tolist() for codes, values in texts)
        console.lines(map("\t".join, zip(*cells, strict=True)))
