"""Pairs of primers, as queries: a forward primer and then its reverse, both named by the pair."""

from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.patterns.table import read_pattern_rows


def typed_pair(forward: str, reverse: str) -> Queries:
    return _pairs([(None, forward, reverse)])


def read_primer_pairs(path: FilePath) -> Queries:
    """Read a table with two primers on each line, after a name if it has one."""
    pairs = []
    for line, name, primers in read_pattern_rows(path):
        if len(primers) != 2:
            cause = f"expected a name and two primers, but found {len(primers)} of them."
            raise refusal(path, line, f"{cause} Put each pair, and no probe, on a line.")
        pairs.append((name, primers[0], primers[1]))
    return _pairs(pairs)


def _pairs(pairs: list[tuple[str | None, str, str]]) -> Queries:
    names = [(name or f"{forward}-{reverse}").encode() for name, forward, reverse in pairs]
    primers = [pattern_letters(primer) for pair in pairs for primer in pair[1:]]
    return Queries.named([name for name in names for _ in range(2)], primers)
