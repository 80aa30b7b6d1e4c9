"""`relst plot`."""

from argparse import Namespace
from pathlib import Path

import relst_store
from relst_store.cli.options import UsageError
from relst_store.errors import InputError

_PICTURES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 130


def run(arguments: Namespace) -> None:
    if Path(arguments.output).suffix.lower() not in _PICTURES:
        raise UsageError(f"the picture's name must end in {', '.join(_PICTURES)}")
    if arguments.shared and arguments.genome is None:
        raise UsageError("--shared needs a GENOME to draw along")
    if arguments.genome is not None and arguments.genomes and not arguments.shared:
        raise UsageError("-g picks genomes for the plot of sizes, and cannot go with GENOME")
    is_compared = arguments.variants or arguments.distances
    if (arguments.genome is not None) + arguments.variants + arguments.distances > 1:
        raise UsageError("give only one of GENOME, --variants and --distances")
    if not is_compared and (arguments.reference is not None or arguments.mask):
        raise UsageError("--reference and --mask need --variants or --distances")
    try:
        from relst_store.cli import plots
    except ImportError as error:
        raise InputError(
            f"plot needs matplotlib ({error}). Run `pip install 'relst-store[plot]'`."
        ) from None
    store = relst_store.open(arguments.store, verify=arguments.verify).snapshot()
    if arguments.shared:
        names = store.select(arguments.genomes)
        runs = store.shared(arguments.genome, arguments.k, names, threads=arguments.threads)
        figure = plots.shared(store[arguments.genome], runs, len(names), arguments.k)
    elif is_compared:
        from relst_store.cli import comparison, comparison_plots

        draw = comparison_plots.variants if arguments.variants else comparison_plots.heat_map
        figure = draw(comparison.open_comparison(arguments))
    elif arguments.genome is not None:
        genome = store[arguments.genome]
        figure = plots.dot_plot(genome, store[genome.reference or genome.name], arguments.threads)
    elif names := store.select(arguments.genomes):
        figure = plots.sizes([store[name] for name in names], Path(store.path).name)
    else:
        raise InputError(f"{arguments.store} has no genomes to draw. Add some first.")
    figure.savefig(arguments.output, dpi=_DOTS_PER_INCH)
