"""Timing, agreement and tables."""

import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

RELST = (sys.executable, "-m", "relst_store")
Row = tuple[object, ...]


class Timed(NamedTuple):
    seconds: float
    answer: Any


class Usage(NamedTuple):
    output: str
    peak: int


Run = Callable[[], Timed]


def timing(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> Run:
    def run() -> Timed:
        start = clock()
        answer = work()
        return Timed(clock() - start, answer)

    return run


def cpu(work: Callable[[], Any]) -> Run:
    return timing(work, time.process_time)


def _children_time() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def process_cpu(output: Path, *command: object) -> Run:
    """Like `process`, by CPU time, which is steady enough to take one time from another."""
    return timing(lambda: process(output, *command)().answer, _children_time)


def is_on_path(program: str) -> bool:
    if not shutil.which(program):
        print(f"bench: {program} is left out: it is not on PATH", file=sys.stderr)
    return bool(shutil.which(program))


def process(output: Path, *command: object) -> Run:
    """Time a whole process, whose stdout goes to `output`. That path is the answer."""

    def work() -> Path:
        with output.open("wb") as file:
            done = subprocess.run(list(map(str, command)), stdout=file, stderr=subprocess.PIPE)
        if done.returncode:
            sys.exit(f"{command[0]} failed: {done.stderr.decode()[-2000:]}")
        return output

    return timing(work)


def best(*runs: Run, rounds: int = 3) -> list[Timed]:
    """Take turns, so that all meet the same machine, and keep the fastest round of each.

    Nothing that takes half a minute is run again, unless it is the first: it may have compiled.
    """
    fastest = [run() for run in runs]
    for _ in range(rounds - 1):
        for i, run in enumerate(runs):
            if i == 0 or fastest[i].seconds < 30:
                fastest[i] = min(fastest[i], run(), key=lambda timed: timed.seconds)
    return fastest


def agree(work: str, ours: Any, theirs: Any) -> None:
    same = ours == theirs if isinstance(ours, set | bytes) else np.array_equal(ours, theirs)
    if not same:
        sys.exit(f"{work}: the answers differ")


def versus(work: str, peer: str, unit: str, ours: float, theirs: float, scale: float = 1.0) -> Row:
    return work, peer, unit, ours * scale, theirs * scale, theirs / ours


def figure(value: float) -> str:
    """Round to three figures."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def table(title: str, header: Row, rows: Iterator[Row]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(
        f"\n## {title}\n\n| {' | '.join(map(str, header))} |\n{'|---' * len(header)}|", flush=True
    )
    for row in rows:
        cells = (figure(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
