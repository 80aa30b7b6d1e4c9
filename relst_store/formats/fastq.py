"""FASTQ: four-line records as arrays, and anything else line by line."""

from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.formats.batch import Queries
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import NEWLINE, Block, decode, excerpt, joined, whole_lines
from relst_store.formats.letters import AS_SEARCHED, BLANKS, QUERY, REFUSED, Spelling, line_letters
from relst_store.formats.ragged import gather, offsets_of

EMPTY_QUERY = "the query has no letters. Remove it (`seqkit seq -m 1`)."


def read_fastq(
    path: FilePath, blocks: Iterable[Block], allow_empty: bool, spelling: Spelling = QUERY
) -> Iterator[Queries]:
    """Yield the reads of FASTQ text, about a block at a time. Only queries lose their case."""
    held: list[Block] = []
    for block in whole_lines(path, blocks):
        held.append(block)
        # An unfinished record is tried again once its text has doubled, which keeps time linear.
        if sum(len(each.text) for each in held) >= 2 * len(held[0].text) or len(held) == 1:
            text = joined(held)
            clean = _parse_clean(text, allow_empty, spelling)
            reads, rest = clean or _parse_by_line(path, text, allow_empty, spelling)
            yield reads
            held = [rest]
    reads, rest = _parse_by_line(path, joined(held), allow_empty, spelling)
    if rest.text:
        cause = "the FASTQ record is incomplete, so the file is cut short. Copy it again."
        raise refusal(path, rest.lines_before + 1, cause)
    yield reads


def _parse_clean(
    block: Block, allow_empty: bool, spelling: Spelling
) -> tuple[Queries, Block] | None:
    """Return the whole records and the text after them; None if a record needs care."""
    text = np.frombuffer(block.text, np.uint8)
    blanks = np.flatnonzero(text <= ord(" "))
    newlines = np.flatnonzero(text[blanks] == NEWLINE)
    # The last record waits for the next block, so that every line used here has an end.
    count = (len(newlines) - 1) // 4
    if count <= 0:
        return None
    starts = blanks[newlines[: 4 * count + 1]] + 1
    sizes = np.diff(starts) - 1
    headers, lengths = starts[:-1:4], sizes[1::4]
    name_lengths = blanks[newlines[: 4 * count : 4] + 1] - headers - 1
    if not (
        (text[headers] == ord("@")).all()
        and (text[starts[2::4]] == ord("+")).all()
        and (lengths == sizes[3::4]).all()
        and (newlines[4::4][:count] - newlines[3::4][:count] == 1).all()
        and (allow_empty or lengths.all())
        and name_lengths.all()
    ):
        return None
    table = AS_SEARCHED if spelling is QUERY else spelling.table
    letters = bytearray(gather(text, starts[1::4], lengths).data).translate(table)
    names = gather(text, headers + 1, name_lengths)
    if REFUSED in letters or names.max() > 0x7F:
        return None
    reads = Queries(
        np.frombuffer(letters, np.uint8), offsets_of(lengths), names, offsets_of(name_lengths)
    )
    return reads, Block(block.text[starts[-1] - 1 :], block.lines_before + 4 * count)


def _parse_by_line(
    path: FilePath, block: Block, allow_empty: bool, spelling: Spelling
) -> tuple[Queries, Block]:
    lines = block.text.split(b"\n")
    filled = (
        (number, text)
        for number, line in enumerate(lines, block.lines_before)
        if (text := line.strip())
    )
    headers, sequences = [], []
    rest = Block(b"", block.lines_before + len(lines) - 1)
    for number, header in filled:
        if header.startswith(b";"):
            continue
        if not header.startswith(b"@"):
            cause = f"expected a FASTQ header such as '@name' but found {excerpt(decode(header))}."
            raise refusal(path, number, cause)
        sequence = _read_body(path, number, filled, spelling)
        if sequence is None:
            rest = Block(b"\n" + b"\n".join(lines[number - block.lines_before :]), number - 1)
            break
        if not sequence and not allow_empty:
            raise refusal(path, number, EMPTY_QUERY)
        headers.append(header[1:])
        sequences.append(sequence)
    reads = Queries.headed(headers, sequences)
    if spelling is not QUERY:
        reads.letters[:] = np.frombuffer(b"".join(sequences), np.uint8)
    return reads, rest


def _read_body(
    path: FilePath, start: int, lines: Iterator[tuple[int, bytes]], spelling: Spelling
) -> bytes | None:
    """Return the letters of the record on line `start`, or None if `lines` end before it does."""
    sequence = bytearray()
    for number, line in lines:
        if line.startswith(b"+"):
            break
        if line.startswith(b"@"):
            raise refusal(path, start, "the FASTQ record has no '+' line. Is the file damaged?")
        sequence += line_letters(path, number, line, spelling)
    else:
        return None
    # Only its length tells where the quality ends, since its lines may start with "@".
    missing = len(sequence)
    while missing > 0:
        _, line = next(lines, (0, b""))
        if not line:
            return None
        missing -= len(line.translate(None, BLANKS))
    if missing:
        cause = f"the read has {len(sequence)} letters but not as many qualities. Is it damaged?"
        raise refusal(path, start, cause)
    return bytes(sequence)
