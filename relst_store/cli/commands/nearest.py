"""`relst nearest`."""

import itertools
from argparse import Namespace
from collections.abc import Iterable, Iterator

from relst_store.catalog.choice import select_places
from relst_store.cli.comparison import open_comparison, print_frames
from relst_store.cli.options import UsageError
from relst_store.formats.fasta import BadRecord, Record, read_each_record, read_fasta
from relst_store.formats.sources import genome_name
from relst_store.query.distances import ANY, NEAREST_FIELDS, Measurer

_USUAL_COUNT = 10


def run(arguments: Namespace) -> None:
    if arguments.each_record and not arguments.files:
        raise UsageError("--each-record needs -f")
    compared, within = open_comparison(arguments), arguments.within
    count = arguments.n or (_USUAL_COUNT if within is None else ANY)
    limits = count, ANY if within is None else within, arguments.min_compared
    measurer, selection, results = Measurer(compared), compared.selection, []
    if arguments.genome:
        places = select_places(selection.catalog, arguments.genome)
        results.append(measurer.nearest_to_stored(places, *limits))
    if arguments.files:
        results.append(measurer.nearest_to_new(_new_genomes(arguments), *limits))
    results = results or [measurer.nearest_to_stored(selection.places, *limits)]
    print_frames(NEAREST_FIELDS, itertools.chain(*results))


def _new_genomes(arguments: Namespace) -> Iterator[tuple[str, Iterable[Record]]]:
    for path in arguments.files:
        if not arguments.each_record:
            yield genome_name(path), read_fasta(path)
            continue
        for _, record in read_each_record(path):
            if isinstance(record, BadRecord):
                raise record.error
            yield record.name, [record]
