"""Pictures of a store and of a genome. Only `relst plot` imports this, and so matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relst_store.api.genome import Genome
from relst_store.native import Words
from relst_store.parallel.threads import slices
from relst_store.query.tables import Records

_COLOURS = ("#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#999999")
_PARTS: dict[str, tuple[str, ...]] = {
    "BWT": ("bwt", "c", "select"),
    "rows that differ": ("lcs", "w_l", "w_r"),
    "SA and ISA samples": ("sa", "isa"),
    "LCP": ("lcp", "w_c"),
    "LCP minima": ("m_lcp",),
    "sequence": ("text", "blocks", "contigs", "letters", "numbers", "headers"),
    "metadata": (),
}
"""The components that each colour stands for. A name also stands for `name_anything`."""
_MOST_NAMED = 60
_MOST_BORDERS = 60
_LONGEST_LABEL = 32
_K = 32
_WINDOW = 1 << 21
_SAMPLES = 50_000
_MOST_COPIES = 10
_BINS = 1000
_CLASSES = (
    (0.95, "#0072b2", "core: in 95% or more"),
    (0.15, "#e69f00", "shell: in 15 to 95%"),
    (0.0, "#d55e00", "cloud: in under 15%"),
)
"""Roary's classes of a pangenome, each with the least share of the genomes that it is in."""


def sizes(genomes: Sequence[Genome], title: str) -> Figure:
    """Draw bits per base by genome and component. References, being far larger, stand apart."""
    groups = {
        "References": [genome for genome in genomes if genome.reference is None],
        "Targets": [genome for genome in genomes if genome.reference is not None],
    }
    groups = {name: group for name, group in groups.items() if group}
    heights = [0.28 * min(len(group), _MOST_NAMED // 2) + 0.1 for group in groups.values()]
    figure = Figure(figsize=(8.5, sum(heights) + 0.7 * len(groups) + 1), layout="constrained")
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    for panel, (name, group) in zip(panels, groups.items(), strict=True):
        _stacked_bars(panel, group)
        panel.set_title(name, loc="left", fontsize="medium")
    panels[-1].set_xlabel("bits per base")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(short_label(title), fontweight="bold")
    return figure


def _stacked_bars(panel: Axes, genomes: Sequence[Genome]) -> None:
    bits = np.array([_bits_by_part(genome) for genome in genomes])
    ends, places = bits.cumsum(axis=1), np.arange(len(genomes))
    is_named = len(genomes) <= _MOST_NAMED // 2
    for part, colour, width, end in zip(_PARTS, _COLOURS, bits.T, ends.T, strict=True):
        style: dict[str, Any] = {"color": colour, "label": part}
        if is_named:
            bars = panel.barh(places, width, left=end - width, **style)
        else:  # one shape for each part, since thousands of bars are slow to draw
            edges = np.arange(len(genomes) + 1) - 0.5
            panel.stairs(
                end, edges, baseline=end - width, orientation="horizontal", fill=True, **style
            )
    if is_named:
        panel.set_yticks(places, [short_label(genome.name) for genome in genomes])
        panel.bar_label(bars, [f"{total:.2f}" for total in ends[:, -1]], padding=3)
    else:
        panel.set_ylabel(f"{len(genomes):,} genomes, in the store's order")
    panel.set(xlim=(0, 1.1 * ends.max()), ylim=(len(genomes) - 0.5, -0.5))
    panel.spines[["top", "right"]].set_visible(False)


def _bits_by_part(genome: Genome) -> list[float]:
    components = genome.info()["components"]
    parts = [
        sum(size for name, size in components.items() if {name, name.split("_")[0]} & set(members))
        for members in _PARTS.values()
    ]
    parts[-1] = sum(components.values()) - sum(parts)
    return [8 * size / len(genome) for size in parts]


def dot_plot(genome: Genome, reference: Genome, threads: int) -> Figure:
    """Draw where evenly spaced k-mers of `genome` occur in `reference`.

    The stored blocks would need no search, but they show neither inversions nor repeats.
    """
    places, kmers = _sample(genome)
    hits = reference.locate_many(kmers, max_hits=_MOST_COPIES, threads=threads)
    origins = dict(zip(reference.contigs, _borders(reference.contigs).tolist(), strict=False))
    across = hits.start + np.array([origins[contig] for contig in hits.contig], np.int64)
    unit, scale = ("Mbp", 1e6) if len(reference) >= 1e6 else ("kbp", 1e3)

    figure = Figure(figsize=(7, 7.3), layout="constrained")
    panel = figure.subplots()
    keys = []
    for strand, colour, label in ("+", "#0072b2", "same strand"), ("-", "#d55e00", "other strand"):
        shown = hits.strand == strand
        x, y = across[shown] / scale, places[hits.query[shown]] / scale
        panel.scatter(x, y, s=1.5, color=colour, linewidths=0, rasterized=True)
        keys.append(Line2D([], [], color=colour, label=label))
    for contigs, draw in (reference.contigs, panel.axvline), (genome.contigs, panel.axhline):
        for border in _borders(contigs)[1:-1] if len(contigs) <= _MOST_BORDERS else ():
            draw(border / scale, color="0.85", linewidth=0.6, zorder=0)
    panel.set(xlim=(0, len(reference) / scale), xlabel=f"{short_label(reference.name)} ({unit})")
    panel.set(ylim=(0, len(genome) / scale), ylabel=f"{short_label(genome.name)} ({unit})")
    other = "itself" if genome == reference else short_label(reference.name)
    panel.set_title(f"{_K}-mers of {short_label(genome.name)} in {other}", fontweight="bold")
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def shared(genome: Genome, runs: Records, among: int, k: int) -> Figure:
    """Draw how many genomes hold the k-mers along a genome, and which of them are core."""
    origins = dict(zip(genome.contigs, _borders(genome.contigs).tolist(), strict=False))
    starts = runs["start"] + np.array([origins[contig] for contig in runs["contig"]], np.int64)
    lengths, holders = runs["end"] - runs["start"], runs["genomes"]
    edges = np.linspace(0, len(genome), min(_BINS, len(genome)) + 1)
    unit, scale = ("Mbp", 1e6) if len(genome) >= 1e6 else ("kbp", 1e3)

    def binned(values: Any) -> Any:
        """Sum, in each bin, a value that every position of a run has."""
        corners = np.append(0, np.column_stack([starts, starts + lengths]))
        steps = np.append(0, np.column_stack([0 * lengths, values * lengths]))
        return np.diff(np.interp(edges, corners, steps.cumsum()))

    figure = Figure(figsize=(10, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    with np.errstate(invalid="ignore"):  # a bin of Ns has no k-mers, and is left blank
        above.stairs(binned(holders) / binned(1), edges / scale, baseline=None, color="0.2")
    floor = np.zeros(len(edges) - 1)
    for least, colour, label in _CLASSES:
        top = binned(holders >= least * among) / np.diff(edges)
        below.stairs(top, edges / scale, baseline=floor, fill=True, color=colour, label=label)
        floor = top
    for border in _borders(genome.contigs)[1:-1] if len(genome.contigs) <= _MOST_BORDERS else ():
        above.axvline(border / scale, color="0.85", linewidth=0.6, zorder=0)
    above.set(ylim=(0, 1.05 * max(among, 1)), ylabel="genomes, on average")
    below.set(xlim=(0, len(genome) / scale), xlabel=f"{short_label(genome.name)} ({unit})")
    below.set(ylim=(0, 1), ylabel="share of positions")
    title = f"{k}-mers of {short_label(genome.name)} in {among:,} genome{'s' * (among != 1)}"
    above.set_title(title, fontweight="bold")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _borders(contigs: Mapping[str, int]) -> Words:
    return np.cumsum([0, *contigs.values()])


def _sample(genome: Genome) -> tuple[Words, list[str]]:
    """Return evenly spaced k-mers that hold no N, and their places along the contigs end to end."""
    step = -(-len(genome) // _SAMPLES)
    places, kmers = [], []
    for (contig, length), origin in zip(
        genome.contigs.items(), _borders(genome.contigs), strict=False
    ):
        starts = range(-origin % step, length - _K + 1, step)
        for part in slices(len(starts), max(_WINDOW // step, 1)):
            some = starts[part]
            letters = genome.extract(contig, some[0], some[-1] + _K).upper()
            for start in some:
                if "N" not in (kmer := letters[start - some[0] : start - some[0] + _K]):
                    places.append(origin + start)
                    kmers.append(kmer)
    return np.array(places, np.int64), kmers


def short_label(name: str) -> str:
    short = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
    return short.replace("$", r"\$")  # or matplotlib would read mathematics
