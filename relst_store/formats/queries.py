"""Query files: FASTA, FASTQ or a table of patterns, streamed in batches."""

from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.batch import Queries
from relst_store.formats.entries import open_sequences, read_entries
from relst_store.formats.fastq import EMPTY_QUERY, read_fastq
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.io.text import Block
from relst_store.formats.letters import QUERY, WITH_INOSINE, Spelling
from relst_store.formats.patterns.table import read_patterns


def read_queries(
    path: FilePath,
    batch_letters: int = 1 << 22,
    batch_queries: int = 1 << 16,
    *,
    allow_empty: bool = False,
    reads_inosine: bool = False,
) -> Iterator[Queries]:
    """Yield the queries of a file, or of stdin for "-", in order.

    A batch holds at most `batch_letters` letters and `batch_queries` queries, but a longer query
    is a batch by itself. `allow_empty` admits the reads with no letters that trimmers write.
    """
    opened = open_sequences(path)
    if opened.first_line.startswith(b">"):
        parts = _read_fasta(
            path, opened.blocks, allow_empty, WITH_INOSINE if reads_inosine else QUERY
        )
    elif opened.first_line.startswith(b"@"):
        parts = read_fastq(path, opened.blocks, allow_empty)
    else:
        parts = read_patterns(path, opened.blocks, reads_inosine)
    has_letters = False
    for batch in _rebatch(parts, batch_letters, batch_queries):
        has_letters |= len(batch.letters) > 0
        yield batch
    if not has_letters:
        raise InputError(
            f"{label(path)}: there are no letters in any query. If these are qualities, give the "
            "file of their reads."
        )


def _read_fasta(
    path: FilePath, blocks: Iterable[Block], allow_empty: bool, spelling: Spelling
) -> Iterator[Queries]:
    for headers, sequences, lines, faults in read_entries(path, blocks, spelling):
        if faults:
            raise faults[min(faults)]
        if not allow_empty and not all(sequences):
            raise refusal(path, lines[sequences.index(bytearray())], EMPTY_QUERY)
        yield Queries.headed(headers, sequences)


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
