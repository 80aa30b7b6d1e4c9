"""Assays: a table with a pair of primers on each row, or a scheme with one primer on each."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from relst_store.alphabet import COMPLEMENT
from relst_store.errors import InputError
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.entries import open_sequences, read_entries
from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import Block, decode, excerpt, whole_lines
from relst_store.formats.letters import WITH_INOSINE
from relst_store.formats.loci import STRANDS
from relst_store.formats.patterns.cells import is_long
from relst_store.formats.patterns.oligos import typed_oligo
from relst_store.formats.patterns.rows import ROLES, Role
from relst_store.formats.patterns.table import PatternRow, read_pattern_rows
from relst_store.formats.tables.cells import SEPARATORS, SPACES, split_cells, tidy
from relst_store.formats.tables.lines import Lines

Fetch = Callable[[str, int, int], str]
"""Gives the letters of a contig from a start to an end, or raises `InputError` to say why not."""

# As in `nCoV_7_LEFT_alt0`, `gyrB-F2` or `N1 probe`; and then as in `gyrBF`, `27F` or `F_gyrB`.
_WORDS = "|".join(sorted(ROLES, key=len, reverse=True))
_NAMINGS = [
    re.compile(rf"(?i)(?P<assay>.+)[-_. ](?P<role>{_WORDS})(?P<number>([-_. ]?(alt|v|\d)\w*)*+)"),
    re.compile(r"(?P<assay>.+?)(?P<role>F|R|Fwd|Fw|For|Rev|Rv)(?P<number>\d*)"),
    re.compile(rf"(?i)(?P<role>{_WORDS})(?P<number>\d*)(?:[-_. ](?P<assay>.+))?"),
]
_STATED: dict[str, Role] = {**ROLES, "+": "forward", "-": "reverse"}
_NAME_THEM = "Name a pair's primers NAME_F and NAME_R, or put both on one row."


class Assay(NamedTuple):
    """The oligos of one product, 5' to 3' in upper case. Any forward goes with any reverse."""

    name: str
    forwards: list[str]
    reverses: list[str]
    probes: list[str]


class _Oligo(NamedTuple):
    line: int
    name: str
    letters: str
    role: Role | None = None
    """As another cell of its row gives it."""


def typed_assay(forward: str, reverse: str, probe: str | None = None) -> Assay:
    """Check oligos that were given one by one."""
    given = [forward, reverse] if probe is None else [forward, reverse, probe]
    oligos = [typed_oligo(each, True) if isinstance(each, str) else each for each in given]
    return _assay(None, list(zip(get_args(Role), oligos, strict=False)))


def read_assays(path: FilePath, fetch: Fetch | None = None) -> list[Assay]:
    """Read pairs, or a scheme as a table, BED or FASTA. A BED with no sequences needs `fetch`."""
    opened = open_sequences(path)
    if opened.first_line.startswith(b">"):
        return _paired(path, list(_fasta_oligos(path, opened.blocks)))
    blocks = list(whole_lines(path, opened.blocks))
    if oligos := list(_bed_oligos(path, blocks, fetch)):
        return _paired(path, oligos)
    rows = list(read_pattern_rows(path, blocks, reads_inosine=True))
    if any(len(row.sequences) > 1 or {"forward", "reverse"} & {*row.roles} for row in rows):
        return [_row_assay(path, row) for row in rows]
    return _paired(path, list(map(_row_oligo, rows)))


def primer_pairs(assays: Iterable[Assay]) -> Queries:
    """Return each forward primer and then a reverse, in every combination, named by their assay."""
    names, primers = [], []
    for name, forwards, reverses, _ in assays:
        for pair in itertools.product(forwards, reverses):
            names += [name.encode()] * 2
            primers += [primer.encode() for primer in pair]
    return Queries.named(names, primers)


def _assay(name: str | None, oligos: Sequence[tuple[Role | None, str]]) -> Assay:
    """Check an assay's oligos. If it has no name, its first pair as they were typed is one."""
    forwards, reverses, probes = (
        [letters for own, letters in oligos if own == role] for role in get_args(Role)
    )
    checked = (
        list(dict.fromkeys(pattern_letters(each).decode() for each in some))
        for some in (forwards, reverses, probes)
    )
    return Assay(name or f"{forwards[0]}-{reverses[0]}", *checked)


def _row_assay(path: FilePath, row: PatternRow) -> Assay:
    if row.lacks:
        raise refusal(path, row.line, f"the cell for the {row.lacks} primer is empty. Fill it.")
    wanted = [role for role in get_args(Role)[:2] if role not in row.roles]
    if wanted and row.roles.count(None) != len(wanted):
        raise refusal(
            path,
            row.line,
            f"expected two primers, but found {len(row.roles) - row.roles.count('probe')}. Put a "
            "pair on each row, and head the columns `name`, `forward`, `reverse` and `probe`.",
        )
    roles = [role or (wanted.pop(0) if wanted else None) for role in row.roles]
    return _assay(row.name, list(zip(roles, row.sequences, strict=True)))


def _row_oligo(row: PatternRow) -> _Oligo:
    roles = (_STATED.get(cell.lower()) for cell in row.notes if cell != row.name)
    return _Oligo(row.line, row.name or "", row.sequences[0], next(filter(None, roles), None))


def _fasta_oligos(path: FilePath, blocks: Iterable[Block]) -> Iterator[_Oligo]:
    for headers, sequences, lines, faults in read_entries(path, blocks, WITH_INOSINE):
        if faults:
            raise faults[min(faults)]
        for header, letters, line in zip(headers, sequences, lines, strict=True):
            if not letters:
                raise refusal(path, line, "the primer has no letters. Give it some, or remove it.")
            name, word, *_ = [*decode(header).split(), "", ""]
            yield _Oligo(line, name, letters.decode(), ROLES.get(word.lower()))


def _bed_oligos(path: FilePath, blocks: list[Block], fetch: Fetch | None) -> Iterator[_Oligo]:
    """Yield nothing unless the first row is BED with no sequence, as in ARTIC's older schemes."""
    lines, is_bed = Lines(path, joins=False), False
    for number, line in (each for block in blocks for each in lines.of(block)):
        if line.lstrip().startswith(("#", "track ", "browser ")):
            continue
        separator = next((each for each in SEPARATORS if each in line), SPACES)
        cells = [*map(tidy, split_cells(line.strip(), separator)), *[""] * 5]
        start, end = whole_number(cells[1]), whole_number(cells[2])
        if start is None or end is None or (not is_bed and any(map(is_long, cells[3:]))):
            if not is_bed:
                return
            raise refusal(path, number, f"expected a row of BED, but found {excerpt(line)}.")
        is_bed, strand = True, STRANDS.get(cells[5].lower())
        oligo = _Oligo(number, cells[3], "", _STATED.get(strand or ""))
        try:
            if fetch is None or start >= end:
                raise InputError("the primer has no letters. Give them in a seventh column.")
            letters = fetch(cells[0], start, end)
        except InputError as error:
            raise refusal(path, number, str(error)) from None
        is_reverse = strand == "-" if strand else _named(oligo)[1] == "reverse"
        yield oligo._replace(letters=letters[::-1].translate(COMPLEMENT) if is_reverse else letters)


def _named(oligo: _Oligo) -> tuple[str, Role | None, str]:
    """Return an oligo's assay, its role, and the number that follows that in its name."""
    for naming in _NAMINGS:
        if match := naming.fullmatch(oligo.name):
            role = ROLES[match["role"].lower()]
            # A column outranks a name, but a strand does not make a probe a primer.
            if oligo.role in (None, role) or role == "probe" or naming is _NAMINGS[0]:
                return match["assay"] or "", role, match["number"]
    return oligo.name, oligo.role, ""


def _paired(path: FilePath, oligos: list[_Oligo]) -> list[Assay]:
    families: dict[str, dict[str, list[_Oligo]]] = {}
    for oligo in oligos:
        stem, role, number = _named(oligo)
        if role is None:
            what = f"{oligo.name!r} does" if oligo.name else "the row has one primer, and does"
            raise refusal(path, oligo.line, f"{what} not say which end it is for. {_NAME_THEM}")
        # In `gyrB_F2` the number tells pairs apart, and in ARTIC's `s_1_LEFT_2` alternates.
        name = f"{stem}_{number}".lstrip("_") if number.isdigit() else stem
        families.setdefault(stem, {}).setdefault(name, []).append(oligo._replace(role=role))
    found: dict[str, list[_Oligo]] = {}
    for stem, family in families.items():
        shared = [] if _is_whole(family.get(stem, [])) else family.pop(stem, [])
        if family and all(_is_whole(own + shared) for own in family.values()):
            found |= {name: own + shared for name, own in family.items()}
        else:  # such as `E_F1` and `E_R2`
            found[stem] = sum(family.values(), shared)
    if len(found) == len(oligos) == 2:  # such as `27F` and `1492R`
        found = {"-".join(oligo.name for oligo in oligos): sum(found.values(), [])}  # noqa: RUF017
    for own in found.values():
        if not _is_whole(own):
            cause = f"{own[0].name!r} has no partner, since a forward and a reverse are needed."
            raise refusal(path, own[0].line, f"{cause} {_NAME_THEM}")
    return [
        _assay(name, [(each.role, each.letters) for each in own]) for name, own in found.items()
    ]


def _is_whole(oligos: list[_Oligo]) -> bool:
    return {"forward", "reverse"} <= {oligo.role for oligo in oligos}
