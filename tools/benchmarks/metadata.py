"""What metadata costs at scale, and whether counts by group are those that pandas makes."""

import io
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import relst_store
from benchmarks.collection import Collection
from benchmarks.growth import outbreak_stores
from benchmarks.measuring import RELST, Row, Run, agree, best
from benchmarks.workload import Workspace, as_strings

COLUMNS = ("Work", "s", "s more than with no metadata")
GROUP_COLUMNS = ("Collection", "Command", "Columns", "Rows that agree")
_MOST_GROUPS = 100
_WIDTH = 30
_PATTERN = "GATTACAGATTACAGATTACA"


def _table(names: list[str]) -> pd.DataFrame:
    """Like Nextstrain's: some columns differ in every row, and most have few values."""
    rng, size = np.random.default_rng(0), len(names)
    days = np.datetime_as_string(np.datetime64("2020-01-01") + rng.integers(0, 1500, size))
    columns = {
        "strain": names,
        "accession": [f"OP{number:06}.1" for number in rng.permutation(size)],
        "date": [day[:8] + "XX" if at % 3 == 0 else day for at, day in enumerate(days)],
        "country": [f"Country {number}" for number in rng.zipf(1.5, size) % 200],
        "coverage": [f"{share:.6f}" for share in rng.random(size)],
        "url": [f"https://example.org/samples/{name}" for name in names],
    }
    for at in range(len(columns), _WIDTH):
        values = np.array([f"value {number} of {at}" for number in range(4 ** (at % 7 + 1))])
        columns[f"column{at}"] = list(rng.choice(values, size))
    return pd.DataFrame(columns)


def costs(work: Workspace, given: list[Path] | None, genomes: int) -> Iterator[Row]:
    """Time whole commands on a copy of the first store given, or of a simulated outbreak."""
    bare = given[0].resolve() if given else outbreak_stores(work, genomes, False)[genomes][0]
    path, store = work.folder / "described.relst", relst_store.open(bare)
    shutil.rmtree(path, ignore_errors=True)
    shutil.copytree(bare, path)
    table = _table(list(store))
    table.sample(frac=1, random_state=0).to_csv(work.folder / "table.tsv", sep="\t", index=False)
    yield "Import", work.run(*RELST, "metadata", path, "table.tsv").seconds, ""
    yield "Import again", work.run(*RELST, "metadata", path, "table.tsv").seconds, ""
    agree("The values", pd.DataFrame(relst_store.open(path).metadata)[table.columns], table)

    # Each expression picks nearly every genome, so that it saves the search nothing.
    is_elsewhere = table["country"] != "Country 99"
    expressions = {
        "country != 'Country 99' and date >= '2020-02'": is_elsewhere
        & (table["date"] >= "2020-02"),
        "coverage > 0.01 and accession like 'OP%'": table["coverage"].astype(float) > 0.01,
        "country != 'Country 99' and ambiguous >= 0": is_elsewhere,
    }
    for where, is_picked in expressions.items():
        agree(where, relst_store.open(path).select(where=where), table["strain"][is_picked])

    def count(store: Path, *options: str) -> Run:
        return lambda: work.run(*RELST, "count", store, _PATTERN, "--total", "-t", 1, *options)

    ways = [(), ("--by", "country"), *(("--where", each) for each in expressions)]
    plain, *timed = best(count(bare), *(count(path, *way) for way in ways), rounds=7)
    for way, each in zip(ways, timed, strict=True):
        yield f"`{' '.join(['count --total', *way])}`", each.seconds, each.seconds - plain.seconds


def groups(of: Collection) -> Iterator[Row]:
    """Group by each column of the store's own metadata, and add up the plain rows in pandas."""

    def printed(command: str, *words: object) -> pd.DataFrame:
        output = of.work.run(*RELST, command, of.path, *words).answer.output
        return pd.read_csv(io.StringIO(output), sep="\t", dtype=str, keep_default_na=False)

    table = printed("metadata").set_index("#genome").map(str.strip).replace(["", "?", "NA"], ".")
    patterns = np.unique(as_strings(of.patterns[:20])).astype(str)
    counts = printed("count", *patterns).astype({"count": int})
    comparison = of.store.compare()
    calls = pd.DataFrame(comparison.genotypes().T, comparison.genomes)
    carried, called, counted, compared = calls == 1, calls >= 0, [], []
    for name, labels in table.items():
        found = printed("count", *patterns, "--by", f"`{name}`").set_index(["#query", "group"])
        grouped = counts.groupby(["#query", counts["genome"].map(labels)])["count"]
        sums = grouped.agg(["size", np.count_nonzero, "sum"])
        agree(f"count --by {name}", found.sort_index().reset_index(), sums.reset_index().map(str))
        counted.append(len(found))
        if labels.nunique() <= _MOST_GROUPS:
            rows = comparison.variants(by=f"`{name}`")
            order = rows["group"][: labels.nunique()]
            for field, each in (("genomes", carried), ("called", called)):
                expected = each.groupby(labels).sum().loc[order].to_numpy().T.ravel()
                agree(f"variants --by {name}", rows[field], expected)
            compared.append(len(rows))
    yield "`count --by`", len(counted), f"{sum(counted):,}"
    yield "`variants --by`", len(compared), f"{sum(compared):,}"
