"""`relst clusters`."""

from argparse import Namespace

from relst_store.cli.comparison import open_comparison, print_frames
from relst_store.query.distances import CLUSTER_FIELDS, Measurer


def run(arguments: Namespace) -> None:
    measurer = Measurer(open_comparison(arguments))
    print_frames(CLUSTER_FIELDS, measurer.clusters(arguments.within, arguments.min_compared))
