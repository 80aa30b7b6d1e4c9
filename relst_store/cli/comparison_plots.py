"""Pictures of a comparison. Only `relst plot` imports this, and so matplotlib."""

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from relst_store.cli.plots import short_label
from relst_store.compare.calls import UNALIGNED
from relst_store.errors import InputError
from relst_store.formats.ragged import offsets_of
from relst_store.native import Words
from relst_store.query.comparison import Compared
from relst_store.query.distances import Measurer
from relst_store.query.variants import carried_rows
from relst_store.sequence.intervals import Intervals

_WINDOWS = 1000
_MOST_BORDERS = 60
_MOST_NAMED = 60
_MOST_DRAWN = 5000
_KINDS = {"substitutions": "#0072b2", "insertions": "#009e73", "deletions": "#d55e00"}


def variants(compared: Compared) -> Figure:
    """Draw each variant's frequency among the genomes with a call, and below, what has no call."""
    table, tally, rows = compared.table, compared.tally, carried_rows(compared, compared.everything)
    length, kinds = compared.letters.length - 1, table.variants.kinds[rows]
    unit, scale = ("Mbp", 1e6) if length >= 1e6 else ("kbp", 1e3)
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for kind, (name, colour) in enumerate(_KINDS.items()):
        own = rows[kinds == kind]
        x, y = table.variants.starts[own] / scale, tally.genomes[own] / tally.called[own]
        label = f"{name} ({len(own):,})"
        above.scatter(
            x, y, s=7, color=colour, alpha=0.7, linewidths=0, label=label, rasterized=True
        )
    edges = np.unique(np.linspace(0, length, _WINDOWS + 1).astype(np.int64))
    base = np.zeros(len(edges) - 1)
    for label, colour, sizes in _uncalled(compared, edges):
        top = base + sizes / np.diff(edges) / table.size
        below.stairs(top, edges / scale, baseline=base, fill=True, color=colour, label=label)
        base = top
    for panel in above, below:
        panel.spines[["top", "right"]].set_visible(False)
        for border in (
            compared.contigs.starts[1:-1] if len(compared.contigs) <= _MOST_BORDERS else ()
        ):
            panel.axvline(border / scale, color="0.85", linewidth=0.6, zorder=0)
    name = short_label(compared.base.entry.name)
    above.set(ylim=(-0.02, 1.02), ylabel="share of called genomes")
    above.set_title(f"Variants of {table.size:,} genomes against {name}", fontweight="bold")
    below.set(
        xlim=(0, length / scale),
        ylim=(0, 1),
        xlabel=f"{name} ({unit})",
        ylabel="share with no call",
    )
    figure.legend(loc="outside lower center", ncols=6, frameon=False, markerscale=2)
    return figure


def _uncalled(compared: Compared, edges: Words) -> list[tuple[str, str, Words]]:
    """Count each window's masked, missing and unaligned positions, in all the genomes."""
    table = compared.table
    stretch, _, parts = table.uncalled.overlaps(compared.unmasked)
    kinds = table.uncalled_kinds[stretch]

    def in_windows(stretches: Intervals) -> Words:
        starts, ends = (np.sort(each) for each in stretches)
        begun, ended = starts.searchsorted(edges), ends.searchsorted(edges)
        return np.diff(
            (begun - ended) * edges - offsets_of(starts)[begun] + offsets_of(ends)[ended]
        )

    return [
        ("masked", "#cccccc", in_windows(compared.mask) * table.size),
        ("missing", "#555555", in_windows(parts.where(kinds < UNALIGNED))),
        ("unaligned", "#e69f00", in_windows(parts.where(kinds == UNALIGNED))),
    ]


def heat_map(compared: Compared) -> Figure:
    names = compared.selection.names
    if len(names) > _MOST_DRAWN:
        raise InputError(
            f"a heat map shows up to {_MOST_DRAWN:,} genomes, and not {len(names):,}. "
            "Pick some with -g, such as those of one cluster."
        )
    square = Measurer(compared).matrix()
    order = clustered(square)
    figure = Figure(figsize=(9.5, 8.5), layout="constrained")
    panel = figure.subplots()
    # A square root's scale keeps close genomes apart, though a few others are far from all.
    scale = PowerNorm(0.5, vmin=0, vmax=max(int(square.max()), 1))
    image = panel.imshow(square[np.ix_(order, order)], norm=scale, cmap="viridis_r")
    figure.colorbar(image, label="substitutions", shrink=0.6)
    labels = [short_label(names[genome]) for genome in order] if len(names) <= _MOST_NAMED else []
    panel.set_xticks(range(len(labels)), labels, rotation=90, fontsize="x-small")
    panel.set_yticks(range(len(labels)), labels, fontsize="x-small")
    panel.set_title(f"Distances among {len(names):,} genomes", fontweight="bold")
    return figure


def clustered(square: NDArray[np.int32]) -> list[int]:
    """Return the leaves of the tree of average linkage, found by chains of nearest neighbours."""
    distances = square.astype(np.float32)
    chain: list[int] = []
    np.fill_diagonal(distances, np.inf)
    leaves = {genome: [genome] for genome in range(len(square))}
    while len(leaves) > 1:
        chain = chain or [next(iter(leaves))]
        last = chain[-1]
        nearest = int(distances[last].argmin())
        if len(chain) < 2 or distances[last, nearest] < distances[last, chain[-2]]:
            chain.append(nearest)
            continue
        one, other = chain[-2:]
        del chain[-2:]
        share = len(leaves[one]) / (len(leaves[one]) + len(leaves[other]))
        distances[one] = distances[:, one] = share * distances[one] + (1 - share) * distances[other]
        distances[other] = distances[:, other] = np.inf
        leaves[one] += leaves.pop(other)
    return next(iter(leaves.values()))
