"""The experiments of "Relative Suffix Trees": sizes, size against mutation rate, and operations."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import relst_store
from benchmarks import sdsl
from benchmarks.measuring import Row, agree, best, cpu
from benchmarks.workload import Workload

RATES = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1)
PARTS = {
    "FM-index": ("c", "bwt", "bwt_edits", "w_r", "w_l"),
    "Select": ("select", "lcs"),
    "Samples": ("sa", "isa"),
    "Text": ("contigs", "text", "blocks"),
    "LCP": ("lcp", "w_c"),
    "Minima": ("m_lcp",),
}
SIZE_COLUMNS = ("Genome", *PARTS, "All files", "Archived")


def sizes(work: Workload, plots: Path | None) -> Iterator[Row]:
    """Tables 4 and 5, and Figure 3."""
    store = relst_store.open(work.folder / "rates.relst", "a")
    store.add(work.reference, "reference", skip_existing=True)
    store.add(work.target, "target", reference="reference", skip_existing=True)
    for rate in RATES:
        store.add(work.mutant(rate, 1), f"rate {rate}", reference="reference", skip_existing=True)
    archive = relst_store.open(work.made("rates.zip", store.archive))
    rows = []
    for name, genome in store.items():
        info = genome.info()
        parts = (sum(info["components"].get(part, 0) for part in group) for group in PARTS.values())
        bits = [8 * size / info["length"] for size in parts]
        rows.append([*bits, info["bits_per_base"], archive[name].info()["bits_per_base"]])
        yield name, *(f"{value:.3f}" for value in rows[-1])
    plain = {"our reference": rows[0][-2]}
    if peer := sdsl.start(work):
        for name, size in zip(
            ("csa_wt", "cst_sct3", "cst_sada"), peer.run("sizes")().answer, strict=True
        ):
            plain[f"SDSL {name}"] = 8 * size / len(work.text)
            yield f"target, SDSL `{name}`", *[""] * len(PARTS), f"{plain[f'SDSL {name}']:.3f}", ""
    if plots:
        _draw(np.array(rows[-len(RATES) :]), plain, plots / "rates.png")


def _draw(rows: Any, plain: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.loglog(RATES, rows[:, -2], "ko-", label="whole target")
    for name in ("FM-index", "LCP", "Text"):
        axes.loglog(RATES, rows[:, list(PARTS).index(name)], ".-", label=name)
    axes.loglog(RATES, rows[:, -1], ".--", color="grey", label="archived")
    for name, bits in plain.items():
        if "sada" not in name:
            axes.axhline(bits, color="grey", linewidth=0.6)
            axes.annotate(
                name, (RATES[0], bits), va="bottom" if "our" in name else "top", fontsize=8
            )
    axes.set(xlabel="mutation rate", ylabel="bits per base")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=110)


def operations(work: Workload) -> Iterator[Row]:
    """Table 7, and Tables 6 and 8 for the reference beside the target."""
    length = min(len(genome.fm) for genome in work.store.values())
    rows = work.rows(1_000_000) % length
    # As in the paper, a range has length 16^k with probability 0.5^k.
    ends = np.minimum(
        rows + 16 ** np.random.default_rng(7).geometric(0.5, len(rows)).clip(1, 12), length
    )
    query, span = work.query(2_000_000), min(length, 4_000_000)

    def matching(algorithm: str, strand: str = "forward") -> Callable[[Any], Any]:
        return lambda genome: genome.matching_statistics(
            query, strand, algorithm=algorithm, threads=1
        )

    jobs: dict[str, Callable[[Any], Any]] = {
        "LF": lambda genome: genome.fm.lf(rows),
        "Ψ": lambda genome: genome.fm.psi(rows),
        "SA": lambda genome: genome.fm.sa(rows),
        "ISA": lambda genome: genome.fm.isa(rows),
        "LCP, random": lambda genome: genome.lcp[rows],
        "LCP, sequential": lambda genome: genome.lcp[:span],
        "nsv": lambda genome: genome.lcp.nsv(rows),
        "psv": lambda genome: genome.lcp.psv(rows),
        "rmq": lambda genome: genome.lcp.rmq(rows, ends),
        "Matching statistics, backward": matching("backward"),
        "Matching statistics, backward, both strands": matching("backward", "both"),
        "Matching statistics, forward": matching("forward"),
    }
    peer = sdsl.start(work)
    for name, job in jobs.items():
        runs = [cpu(lambda g=work.store[g], job=job: job(g)) for g in ("target", "reference")]
        if peer and name.startswith("LCP"):
            runs.append(peer.run("lcp", (rows if "random" in name else np.arange(span)).data))
        timed = best(*runs)
        for theirs in timed[2:]:
            agree(name, timed[0].answer, theirs.answer)
        yield (
            name,
            *(1e9 * each.seconds / len(each.answer) for each in timed),
            *[""] * (3 - len(timed)),
        )
