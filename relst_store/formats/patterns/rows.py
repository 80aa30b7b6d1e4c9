"""Which cells of a row are its name and its sequences."""

import re
from typing import NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.text import excerpt
from relst_store.formats.letters import QUERY, why_refused
from relst_store.formats.patterns.cells import (
    BASES_ONLY,
    DNA,
    GENE_NAME,
    SURE_LENGTH,
    hints_at_dna,
    is_long,
    is_mostly_bases,
    may_be_sequence,
    split_words,
)

_PIECES = (
    "the words may be one pattern or several. Remove the spaces within a pattern, and put a tab "
    "between columns."
)
_WHERE_NAMES_GO = "A name goes on its pattern's line, before a tab."
_CODON = 3
"""So many bases may spell a word, such as `gag` or `tag`."""
_NUMBER = re.compile(r"[-+]?[\d.,]+%?")
_NAME_WORDS = {"name", "names", "id", "label"}
_SEQUENCE_WORDS = {"seq", "sequence", "sequences", "forward", "reverse", "fwd", "rev", "fw", "rv"}
_VAGUE_WORDS = {"primer", "oligo", "probe", "pattern", "kmer", "mer", "motif", "barcode", "query"}
"""These head the sequences only if no other column does: see `Primer,Sequence`."""
_OTHER_WORDS = {"dna", "rna", "nucleotide", "to", "k", "f", "r", "left", "right"}


class Heading(NamedTuple):
    """What a table's heading says of its columns."""

    width: int = 0
    name: int | None = None
    sequences: tuple[int, ...] = ()


def read_heading(cells: list[str]) -> Heading | None:
    """Return what the row says of the columns, or None if it is no heading in known words."""
    if any(map(is_long, cells)):
        return None
    words = [set(re.findall("[a-z]+", cell.lower())) for cell in cells]
    known = _SEQUENCE_WORDS | _VAGUE_WORDS | _OTHER_WORDS
    names = [at for at, each in enumerate(words) if each & _NAME_WORDS]
    sure = [at for at, each in enumerate(words) if each & _SEQUENCE_WORDS and each <= known]
    vague = [at for at, each in enumerate(words) if each & _VAGUE_WORDS and each <= known]
    # One known word is not enough beside a sequence: a row may be named `forward` or `primer 1`.
    has_sequence = any(may_be_sequence(cell) or hints_at_dna(cell) for cell in cells)
    if len(names + sure + vague) < (2 if has_sequence else 1):
        return None
    is_numbered = len(cells) == 1 and cells[0][-1:].isdigit()
    if is_numbered or any(BASES_ONLY.fullmatch(cell) and len(cell) > _CODON for cell in cells):
        return None
    return Heading(len(cells), next(iter(names), None), tuple(sure or vague[-1:]))


def read_row(cells: list[str], heading: Heading, is_spaced: bool) -> tuple[str | None, list[str]]:
    """Return a row's name and its sequences, or raise `InputError`."""
    # Spaces also part the words of one cell, and R leaves its column of row numbers unheaded.
    is_shifted = is_spaced and (len(cells) != heading.width or any(map(is_long, cells)))
    if is_shifted or len(cells) > heading.width:
        heading = Heading()
    columns = [
        at
        for at, cell in enumerate(cells)
        if cell and (at in heading.sequences or (at != heading.name and is_long(cell)))
    ]
    if not columns and heading.sequences:
        raise InputError("the row has no pattern. Give it one, or remove it.")
    columns = columns or [_short_sequence(cells)]
    sequences = [_letters(cells[at], at in heading.sequences) for at in columns]
    others = [at for at, cell in enumerate(cells) if cell and at not in columns]
    texts = [at for at in others if not _NUMBER.fullmatch(cells[at])]
    numbers = [] if is_spaced else [at for at in others if at < columns[0]]
    if is_spaced and not heading.sequences:
        _check_spaces(cells, columns)
    name_at = heading.name if heading.name in others else next(iter(texts + numbers), None)
    if name_at is None:
        return None, sequences
    is_before = is_spaced and name_at < columns[0]
    words = cells[name_at : columns[0]] if is_before else cells[name_at].split()
    return " ".join(words), sequences


def _short_sequence(cells: list[str]) -> int:
    """Choose the sequence in a row where none is long enough to be plain."""
    filled = [at for at, cell in enumerate(cells) if cell]
    fitting = [at for at in filled if may_be_sequence(cells[at])]
    plain = [at for at in fitting if BASES_ONLY.fullmatch(cells[at])]
    upper = [at for at in plain if cells[at].isupper()]
    if not fitting and len(filled) > 1:
        raise InputError("no cell of the row is DNA. Mend its pattern, or start it with '#'.")
    chosen = next((each[0] for each in (filled, fitting, plain, upper) if len(each) == 1), None)
    # A short word that opens a row of text is more likely a name, whose pattern is mistyped.
    has_text = any(not _NUMBER.fullmatch(cells[at]) for at in filled[1:])
    if chosen is None or (chosen == filled[0] and has_text):
        raise InputError(
            "the name cannot be told from the pattern. Check the pattern's letters, and head the "
            "columns `name` and `sequence`."
        )
    return chosen


def _check_spaces(words: list[str], columns: list[int]) -> None:
    """Refuse words that may as well be pieces of one sequence."""
    before = [word for word in words[: columns[0]] if BASES_ONLY.fullmatch(word)]
    is_name = before == words[:1] and len(words[0]) <= _CODON
    after = [word for at, word in enumerate(words) if at > columns[0] and at not in columns]
    if (
        (before and not is_name)
        # R alone marks a reverse primer.
        or any(word != "R" and (may_be_sequence(word) or is_mostly_bases(word)) for word in after)
        or (len(columns) > 1 and any(len(words[at]) <= SURE_LENGTH for at in columns))
    ):
        raise InputError(_PIECES)


def _letters(cell: str, is_headed: bool) -> str:
    if not is_headed and GENE_NAME.fullmatch(cell):
        raise InputError(f"{cell!r} seems to be a name. {_WHERE_NAMES_GO}")
    words = (" " in cell and split_words(cell)) or [cell]
    for word in words:
        if not DNA.fullmatch(word):
            cause = why_refused(word.encode(), QUERY)
            raise InputError(f"{excerpt(cell)} is not a pattern: {cause} {_WHERE_NAMES_GO}")
    if sum(len(word) > SURE_LENGTH for word in words) > 1:
        raise InputError("a cell holds two patterns. Give each its own.")
    if len(words) > 1 and not is_headed:
        raise InputError(_PIECES)
    return "".join(words)
