"""Aligns what lies between anchors, and beyond the ends of their chains.

The result is *pieces*: equally long stretches of a genome and of the reference, whose letters
correspond even where they differ. A piece's kind says what comes between it and the next.
"""

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.compare.batch import (
    Gap,
    Rows,
    Texts,
    Window,
    append,
    common_bases,
    count_unknown,
    known_prefix,
    read_gap,
)
from relst_store.native import Bytes, Struct, helper, inline, load_word
from relst_store.search.gapped.pairwise import (
    DELETION,
    GAP_COST,
    INSERTION,
    MATCH,
    MATCH_SCORE,
    MISMATCH,
    MISMATCH_COST,
    WIDEST_SHIFT,
    Matrix,
    bridge,
    extend,
    reverse,
)
from relst_store.sequence.letters import Letters

JOINED, MISSING, UNLIKE, BREAK = range(4)
"""After a piece comes an indel or nothing; Ns of the wrong length; unlike sequence; or no piece
that follows it in both genomes."""

_LONGEST = 1 << 16
"""The most letters that are aligned at once."""
_OPENING_COST = 6
"""With BLASTN's 5, a cluster of substitutions often becomes an insertion and a deletion."""
_MOST_CELLS = 1 << 16
"""A larger gap is first aligned inwards from its ends, which stops where it becomes unlike."""
_END_BONUS = 4
"""It lets an extension take one substitution at a contig's very end."""
_UNLIKE_LENGTH = 48
_UNLIKE_DROP = 80
"""Sequence is unlike where an alignment's score falls so far, over so many letters of both."""
_SHORTEST_CUT, _LONGEST_CUT = 24, 2048
"""The least match at which a gap is cut, and the longest gap."""
_RECOVERY = 40
_LONG_GAP = 8
"""A gap's further letters do not count towards such a fall."""


class Aligner(Struct):
    letters: Letters
    """The reference's."""
    matrix: Matrix
    own: Bytes
    theirs: Bytes
    columns: Bytes
    last_columns: Bytes
    """Those of a gap's end, which are found before those of its middle."""

    @classmethod
    def of(cls, letters: Letters) -> "Aligner":
        symbols, columns = np.empty((2, _LONGEST), np.uint8), np.empty((2, 2 * _LONGEST), np.uint8)
        return cls(letters, Matrix.for_text(_LONGEST, _OPENING_COST), *symbols, *columns)


@inline
def _sizes(gap: Gap) -> tuple[int, int]:
    return gap.end - gap.start, gap.source_end - gap.source


@inline
def mark(pieces: Rows, kind: int) -> None:
    """Say what comes after the last piece."""
    if pieces.count[0] <= len(pieces.kinds):
        pieces.kinds[pieces.count[0] - 1] = kind


@helper
def close_gap(aligner: Aligner, texts: Texts, gap: Gap, out: Rows) -> None:
    """Append the pieces between two anchors.

    What lies between two long indels looks unlike to an aligner, which pays for gaps by the letter.
    So such a gap is tried again, cut at its own exact matches. That must leave none of it unlike.
    """
    before, (size, source_size) = out.count[0], _sizes(gap)
    _close(aligner, texts, gap, out)
    if not _has_unlike(out, before) or max(size, source_size) > _LONGEST_CUT:
        return
    middle, rest = out.count[0], gap
    append(out, gap.start, gap.source, 0, JOINED)
    match = _first_match(aligner, texts, rest)
    while match.end > match.start:
        _close(aligner, texts, Gap(rest.start, match.start, rest.source, match.source), out)
        append(out, match.start, match.source, match.end - match.start, JOINED)
        rest = Gap(match.end, gap.end, match.source_end, gap.source_end)
        match = _first_match(aligner, texts, rest)
    if rest.start > gap.start:
        _close(aligner, texts, rest, out)
    if out.count[0] > len(out.starts):
        return
    if rest.start == gap.start or _has_unlike(out, middle + 1):
        out.count[0] = middle
        return
    end, out.count[0], out.kinds[before - 1] = out.count[0], before, out.kinds[middle]
    for row in range(middle + 1, end):
        append(out, out.starts[row], out.reference_starts[row], out.lengths[row], out.kinds[row])


@helper
def _has_unlike(pieces: Rows, first: int) -> bool:
    """Say if unlike sequence comes before a piece, or anywhere after it."""
    for row in range(first - 1, min(pieces.count[0], len(pieces.kinds))):
        if pieces.kinds[row] == UNLIKE:
            return True
    return False


@helper
def _first_match(aligner: Aligner, texts: Texts, gap: Gap) -> Gap:
    """Return the longest match of a gap's sides, or the longest before that, and so on."""
    size, source_size = _sizes(gap)
    own, theirs = _read(aligner, texts, gap, 1, size, source_size)
    match = Gap(0, 0, 0, 0)
    while True:
        i, j, length = _longest_match(own, theirs)
        if length < _SHORTEST_CUT:
            return match
        match = Gap(gap.start + i, gap.start + i + length, gap.source + j, gap.source + j + length)
        own, theirs = own[:i], theirs[:j]


@helper
def _longest_match(own: Bytes, theirs: Bytes) -> tuple[int, int, int]:
    best = 0, 0, 0
    for i in range(0, len(own) - 7, _SHORTEST_CUT - 8):
        word = load_word(own, i)
        for j in range(len(theirs) - 7):
            if load_word(theirs, j) == word:
                back, most = 0, min(len(own) - i, len(theirs) - j)
                while back < min(i, j) and own[i - back - 1] == theirs[j - back - 1]:
                    back += 1
                length = common_bases(own[i - back : i + most], theirs[j - back : j + most])
                if length > best[2]:
                    best = i - back, j - back, length
    return best


@helper
def _close(aligner: Aligner, texts: Texts, gap: Gap, out: Rows) -> None:
    if _close_simply(aligner, texts, gap, out):
        return
    gap, _ = _extend(aligner, texts, gap, 1, 0, out)
    gap, count = _extend(aligner, texts, gap, -1, 0, out)
    if not _close_simply(aligner, texts, gap, out):
        unknown = count_unknown(texts, gap.start, gap.end, aligner.own)
        is_missing = unknown and gap.end - gap.start - unknown <= max(unknown, _UNLIKE_LENGTH)
        mark(out, MISSING if is_missing else UNLIKE)
    _append_columns(aligner.last_columns[:count], gap.end, gap.source_end, out)


@helper
def extend_chain(
    aligner: Aligner, texts: Texts, gap: Gap, way: int, at_end: bool, out: Rows
) -> int:
    """Append the pieces after a chain's last anchor, or with `way` -1, before its first.

    The gap reaches to the end of the genome's contig and, if `at_end`, to that of the reference's.
    Return how far into the reference the pieces go.
    """
    shared = _shared_ends(aligner, texts, gap, way) if at_end else 0
    start, end, source, source_end = gap
    if shared:
        if way < 0:
            append(out, start, source, shared, JOINED)
        before, after = shared * (way < 0), shared * (way > 0)
        gap = Gap(start + before, end - after, source + before, source_end - after)
        close_gap(aligner, texts, gap, out)
        if way > 0:
            append(out, gap.end, gap.source_end, shared, JOINED)
        return source_end
    bonus = _END_BONUS * (at_end or end - start <= source_end - source)
    gap, count = _extend(aligner, texts, gap, way, bonus, out)
    length = _unknown_on_diagonal(aligner, texts, gap, way)
    if length:
        start = gap.start if way > 0 else gap.end - length
        append(out, start, gap.source if way > 0 else gap.source_end - length, length, JOINED)
    _append_columns(aligner.last_columns[:count], gap.end, gap.source_end, out)
    return gap.source + length if way > 0 else source_end


@helper
def _read(aligner: Aligner, texts: Texts, gap: Gap, way: int, own: int, theirs: int) -> Window:
    """Read so many letters of each side of a gap, from its start or backwards from its end."""
    window = Window(aligner.own[:own], aligner.theirs[:theirs])
    read_gap(texts, aligner.letters, gap, way, window)
    return window


@helper
def _shared_ends(aligner: Aligner, texts: Texts, gap: Gap, way: int) -> int:
    """Return a length over which two contigs' ends agree beyond chance, or 0."""
    length = 5 if max(_sizes(gap)) <= 64 else 12
    if min(_sizes(gap)) < length:
        return 0
    own, theirs = _read(aligner, texts, gap, -way, length, length)
    return length if common_bases(own, theirs) == length else 0


@helper
def _unknown_on_diagonal(aligner: Aligner, texts: Texts, gap: Gap, way: int) -> int:
    """If a gap starts with an N, count its letters up to the first base that differs."""
    size = min(min(_sizes(gap)), _LONGEST)
    if size == 0 or known_prefix(_read(aligner, texts, gap, way, 1, 1).own):
        return 0
    own, theirs = _read(aligner, texts, gap, way, size, size)
    for i in range(size):
        if own[i] != theirs[i] and max(own[i], theirs[i]) < FIRST_OTHER:
            return i
    return size


@helper
def _close_simply(aligner: Aligner, texts: Texts, gap: Gap, out: Rows) -> bool:
    """Align a gap from end to end, unless it is too large or its Ns leave that in doubt."""
    size, source_size = _sizes(gap)
    shorter, longer = min(size, source_size), max(size, source_size)
    if shorter == 0:
        return True
    if size == source_size and (size <= 3 or _is_substituted(aligner, texts, gap)):
        append(out, gap.start, gap.source, size, JOINED)
        return True
    cells = shorter * (longer - shorter + 2 * WIDEST_SHIFT)
    if longer > _LONGEST or (shorter > _UNLIKE_LENGTH and cells > _MOST_CELLS):
        return False
    own, theirs = _read(aligner, texts, gap, 1, size, source_size)
    if known_prefix(own) < size or known_prefix(theirs) < source_size:
        return False
    query, text = (own, theirs) if size == shorter else (theirs, own)
    columns = aligner.columns[: bridge(aligner.matrix, query, text, aligner.columns)]
    if size != shorter:
        _swap_gaps(columns)
    _append_alike(columns, gap.start, gap.source, out)
    return True


@helper
def _is_substituted(aligner: Aligner, texts: Texts, gap: Gap) -> bool:
    """Say if the equally long sides of a gap have nearly all their bases in common."""
    bases = differing = 0
    for done in range(0, gap.end - gap.start, _LONGEST):
        size = min(gap.end - gap.start - done, _LONGEST)
        rest = Gap(gap.start + done, gap.end, gap.source + done, gap.source_end)
        own, theirs = _read(aligner, texts, rest, 1, size, size)
        for i in range(size):
            are_bases = max(own[i], theirs[i]) < FIRST_OTHER
            bases, differing = bases + are_bases, differing + (are_bases & (own[i] != theirs[i]))
    return differing <= 3 + min(bases, 64) // 16


@helper
def _extend(
    aligner: Aligner, texts: Texts, gap: Gap, way: int, bonus: int, out: Rows
) -> tuple[Gap, int]:
    """Align a gap from one end, while that pays and no N comes. Return the gap that is left.

    From its start, the pieces are appended. From its end, `last_columns` are kept and counted.
    """
    size, source_size = _sizes(gap)
    most = min(min(size, source_size) + WIDEST_SHIFT, _LONGEST)
    own, theirs = _read(aligner, texts, gap, way, min(size, most), min(source_size, most))
    known, source_known = known_prefix(own), known_prefix(theirs)
    bonus *= min(known, source_known) == min(size, source_size)
    own, theirs, is_swapped = own[:known], theirs[:source_known], known > source_known
    query, text = (theirs, own) if is_swapped else (own, theirs)
    columns = aligner.columns if way > 0 else aligner.last_columns
    columns = columns[: extend(aligner.matrix, query, text, bonus, columns)]
    if is_swapped:
        _swap_gaps(columns)
    used, source_used = _letters_in(columns)
    if way > 0:
        _append_columns(columns, gap.start, gap.source, out)
        return Gap(gap.start + used, gap.end, gap.source + source_used, gap.source_end), 0
    reverse(columns)
    return Gap(gap.start, gap.end - used, gap.source, gap.source_end - source_used), len(columns)


@helper
def _swap_gaps(columns: Bytes) -> None:
    for i in range(len(columns)):
        if columns[i] > MISMATCH:
            columns[i] = INSERTION + DELETION - columns[i]


@helper
def _letters_in(columns: Bytes) -> tuple[int, int]:
    own = theirs = 0
    for i in range(len(columns)):
        own, theirs = own + (columns[i] != DELETION), theirs + (columns[i] != INSERTION)
    return own, theirs


@helper
def _append_columns(columns: Bytes, start: int, source: int, out: Rows) -> tuple[int, int]:
    """Append the pieces of an alignment, and return where it ends."""
    length = 0
    for i in range(len(columns)):
        start, source = start + (columns[i] != DELETION), source + (columns[i] != INSERTION)
        length += columns[i] <= MISMATCH
        if length and (i + 1 == len(columns) or columns[i + 1] > MISMATCH):
            append(out, start - length, source - length, length, JOINED)
            length = 0
    return start, source


@helper
def _append_alike(columns: Bytes, start: int, source: int, out: Rows) -> None:
    """Like `_append_columns`, but leave out each stretch over which the score falls far."""
    done = peak_at = trough_at = score = peak = trough = gap_length = 0
    for i in range(len(columns)):
        if columns[i] <= MISMATCH:
            score += MATCH_SCORE if columns[i] == MATCH else -MISMATCH_COST
        else:
            gap_length = gap_length + 1 if i and columns[i] == columns[i - 1] else 1
            score -= _OPENING_COST * (gap_length == 1) + GAP_COST * (gap_length <= _LONG_GAP)
        if score <= trough:
            trough, trough_at = score, i + 1
        if score >= min(peak, trough + _RECOVERY) or i + 1 == len(columns):
            if peak - trough > _UNLIKE_DROP:
                size, source_size = _letters_in(columns[peak_at:trough_at])
                if min(size, source_size) > _UNLIKE_LENGTH:
                    start, source = _append_columns(columns[done:peak_at], start, source, out)
                    mark(out, UNLIKE)
                    start, source, done = start + size, source + source_size, trough_at
            peak, trough, peak_at, trough_at = score, score, i + 1, i + 1
    _append_columns(columns[done:], start, source, out)
