"""Query files: FASTA, FASTQ or one pattern a line, streamed in batches."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.entries import open_sequences, read_entries
from relst_store.formats.fastq import EMPTY_QUERY, read_fastq
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import Block, whole_lines
from relst_store.formats.letters import line_letters

__all__ = ["Queries", "pattern_letters", "read_queries"]


def read_queries(
    path: FilePath,
    batch_letters: int = 1 << 22,
    batch_queries: int = 1 << 16,
    *,
    allow_empty: bool = False,
) -> Iterator[Queries]:
    """Yield the queries of a file, or of stdin for "-", in order.

    A batch holds at most `batch_letters` letters and `batch_queries` queries, but a longer query
    is a batch by itself. `allow_empty` admits the reads with no letters that trimmers write.
    """
    opened = open_sequences(path)
    if opened.first_line.startswith(b">"):
        parts = _read_fasta(path, opened.blocks, allow_empty)
    elif opened.first_line.startswith(b"@"):
        parts = read_fastq(path, opened.blocks, allow_empty)
    else:
        parts = (_parse_list(path, block) for block in whole_lines(opened.blocks))
    yield from _rebatch(parts, batch_letters, batch_queries)


def _read_fasta(path: FilePath, blocks: Iterable[Block], allow_empty: bool) -> Iterator[Queries]:
    for headers, sequences, lines in read_entries(path, blocks):
        if not allow_empty and not all(sequences):
            raise refusal(path, lines[sequences.index(bytearray())], EMPTY_QUERY)
        yield Queries.named(headers, sequences)


def _parse_list(path: FilePath, block: Block) -> Queries:
    lines = block.text.split(b"\n")
    try:
        return Queries.of(list(filter(None, lines)))
    except InputError:
        numbered = enumerate(lines, block.lines_before)
        return Queries.of(filter(None, (_list_line(path, *each) for each in numbered)))


def _list_line(path: FilePath, number: int, line: bytes) -> bytes:
    line = line.strip()
    if line.startswith((b"#", b";")):
        return b""
    if re.search(rb"^>|[\t,]", line) or _has_name(line.split()):
        cause = "expected one pattern a line. To name patterns, give every one a FASTA header."
        raise refusal(path, number, cause)
    letters = line_letters(path, number, line)
    if line and not letters:
        raise refusal(path, number, "the line holds a number but no pattern.")
    return letters


def _has_name(words: list[bytes]) -> bool:
    """Tell a name from a group of letters: `gyrA` and `16S` would pass for IUPAC codes."""
    if len(words) != 2:
        return False
    first, last = words
    word = first if len(first) < len(last) else last
    is_mixed = word not in (word.upper(), word.lower())
    is_plain = word.isdigit() or not word.upper().strip(b"ACGTN")
    return not is_plain and (len(first) < len(last) or is_mixed)


def _rebatch(parts: Iterable[Queries], most_letters: int, most_queries: int) -> Iterator[Queries]:
    held: list[Queries] = []
    letters = queries = 0
    for part in parts:
        start = 0
        while start < len(part):
            room = part.offsets[start] + most_letters - letters
            fitting = int(np.searchsorted(part.offsets, room, "right")) - 1
            end = max(min(fitting, start + most_queries - queries), start if held else start + 1)
            if end > start:
                held.append(part.part(start, end))
                letters += len(held[-1].letters)
                queries += end - start
            if end < len(part):
                yield Queries.joined(held)
                held, letters, queries = [], 0, 0
            start = end
    if held:
        yield Queries.joined(held)
