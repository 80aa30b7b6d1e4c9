"""Which cells of a row are its name and its sequences."""

import re
from typing import Literal, NamedTuple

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
from relst_store.formats.patterns.oligos import THREE_TO_FIVE

Role = Literal["forward", "reverse", "probe"]
_WORDS_OF: dict[Role, str] = {
    "forward": "forward fwd fw for f left sense",
    "reverse": "reverse rev rv r right antisense",
    "probe": "probe prb pr p",
}
ROLES = {word: role for role, words in _WORDS_OF.items() for word in words.split()}
"""The words that say what an oligo is for, in a heading or a name."""

_PIECES = (
    "the words may be one pattern or several. Remove the spaces within a pattern, and put a tab "
    "between columns."
)
_WHERE_NAMES_GO = "A name goes on its pattern's line, before a tab."
_BED_NAME = 3
_CODON = 3
"""So many bases may spell a word, such as `gag` or `tag`."""
_NUMBER = re.compile(r"[-+]?[\d.,]+%?")
_WORD = re.compile("[a-z]+")
_CAMEL = re.compile("(?<=[a-z]{3})(?=[A-Z][a-z]{2})")
_ACIDS = "DNA", "RNA"
"""These are spelled in IUPAC codes."""
_NAME_WORDS = {"name", "names", "id", "label"}
_SEQUENCE_WORDS = {"seq", "sequence", "sequences", "forward", "reverse", "fwd", "rev", "fw", "rv"}
_VAGUE_WORDS = {"primer", "oligo", "probe", "pattern", "kmer", "mer", "motif", "barcode", "query"}
"""These head the sequences only if no other column does: see `Primer,Sequence`."""
_OTHER_WORDS = {
    "dna",
    "rna",
    "nucleotide",
    "to",
    "k",
    "f",
    "r",
    "left",
    "right",
    "sense",
    "antisense",
}


class Heading(NamedTuple):
    """What a table's heading says of its columns."""

    width: int = 0
    name: int | None = None
    sequences: tuple[int, ...] = ()
    is_vague: bool = False
    """Whether the word over the sequences may as well head their names."""
    roles: tuple[tuple[int, Role], ...] = ()
    backwards: tuple[int, ...] = ()
    """The columns that are written from 3' to 5'."""


class Row(NamedTuple):
    """What a row's cells are."""

    name: str | None
    sequences: list[str]
    roles: list[Role | None]
    """What the heading says that each sequence is for."""
    lacks: Role | None
    """A primer whose column is empty."""
    notes: list[str]
    """The cells of text that are no sequence."""
    other_names: dict[int, str]
    """By column, the name and what else could be it, unless that is beyond doubt."""


def read_heading(cells: list[str]) -> Heading | None:
    """Return what the row says of the columns, or None if it is no heading in known words."""
    if any(map(is_long, cells)):
        return None
    words = [set(_WORD.findall(_CAMEL.sub(" ", cell).lower())) for cell in cells]
    known = _SEQUENCE_WORDS | _VAGUE_WORDS | _OTHER_WORDS
    names = [at for at, each in enumerate(words) if each & _NAME_WORDS]
    sure = [at for at, each in enumerate(words) if each & _SEQUENCE_WORDS and each <= known]
    vague = [at for at, each in enumerate(words) if each & _VAGUE_WORDS and each <= known]
    # One known word is not enough beside a sequence: a row may be named `forward` or `primer 1`.
    has_sequence = any(
        may_be_sequence(cell) or hints_at_dna(cell) for cell in cells if cell not in _ACIDS
    )
    vague = vague or [at for at, cell in enumerate(cells) if cell in _ACIDS and len(cells) > 1]
    if len(names + sure + vague) < (2 if has_sequence else 1):
        return None
    is_numbered = len(cells) == 1 and cells[0][-1:].isdigit()
    if is_numbered or any(BASES_ONLY.fullmatch(cell) and len(cell) > _CODON for cell in cells):
        return None
    roles = [
        {ROLES[word] for word in each & ROLES.keys()} if each <= known else () for each in words
    ]
    return Heading(
        len(cells),
        next(iter(names), None),
        tuple(sure or vague[-1:]),
        not sure,
        tuple((at, min(each)) for at, each in enumerate(roles) if len(each) == 1),
        backwards_in(cells),
    )


def backwards_in(heading: list[str]) -> tuple[int, ...]:
    """Return the columns whose heading says that they run from 3' to 5'."""
    return tuple(at for at, cell in enumerate(heading) if THREE_TO_FIVE.search(cell))


def read_row(cells: list[str], heading: Heading, is_spaced: bool, directed: set[str]) -> Row:
    """Read a row, or raise `InputError`. `directed` are the sequences that had 5' or 3' marked."""
    # Spaces also part the words of one cell, and R leaves its column of row numbers unheaded.
    is_shifted = is_spaced and (len(cells) != heading.width or any(map(is_long, cells)))
    if is_shifted or len(cells) > heading.width:
        heading = _by_order(heading, cells)
    elif heading.is_vague and any(map(is_long, cells)):
        heading = heading._replace(
            sequences=tuple(
                at for at in heading.sequences if at < len(cells) and is_long(cells[at])
            )
        )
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
    for number, at in enumerate(columns):
        if at in heading.backwards and cells[at] not in directed:
            sequences[number] = sequences[number][::-1]
    is_bed = columns[0] > _BED_NAME in texts and cells[1].isdigit() and cells[2].isdigit()
    stated = heading.name if heading.name in others else _BED_NAME if is_bed else None
    name_at = next(iter(texts + numbers), None) if stated is None else stated
    name, choices = None, {}
    if name_at is not None:
        is_before = is_spaced and name_at < columns[0] and not is_bed
        name = " ".join(cells[name_at : columns[0]] if is_before else cells[name_at].split())
    if stated is None and not is_spaced:
        choices = {at: " ".join(cells[at].split()) for at in texts if at < columns[0]}
    roles = dict(heading.roles)
    lacks = (role for at, role in heading.roles if role != "probe" and not any(cells[at : at + 1]))
    return Row(
        name,
        sequences,
        list(map(roles.get, columns)),
        next(lacks, None),
        [cells[at] for at in texts],
        choices,
    )


def _by_order(heading: Heading, cells: list[str]) -> Heading:
    """Return what a heading says of a row that it does not line up with, going by their order."""
    if not heading.roles and not heading.backwards:
        return Heading()
    headed = sorted({*heading.sequences, *dict(heading.roles), *heading.backwards})
    found = [at for at, cell in enumerate(cells) if is_long(cell)]
    if len(headed) != len(found):
        if heading.backwards:
            raise InputError("the row does not line up with the heading. Part its cells by tabs.")
        return Heading()
    place = dict(zip(headed, found, strict=True))
    roles = tuple((place[at], role) for at, role in heading.roles)
    return Heading(roles=roles, backwards=tuple(place[at] for at in heading.backwards))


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
