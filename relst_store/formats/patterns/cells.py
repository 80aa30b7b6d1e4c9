"""Cutting a row into cells, and telling by its looks whether a cell is a sequence."""

import re

from relst_store.formats.tables.cells import split_cells, tidy

SEPARATORS = "\t;,|"
"""Semicolons come before commas, which are decimal points where they part the cells."""
LONGEST_NAME = 5
"""Up to this many letters may be a name, even if they are all bases."""
SURE_LENGTH = 10
"""This many IUPAC codes are no name, however few of them are bases."""

_LETTER = "[ACGTUNRYSWKMBDHVXacgtunryswkmbdhvx]"
DNA = re.compile(f"{_LETTER}+")
BASES_ONLY = re.compile("[ACGTUN]+|[acgtun]+")
GENE_NAME = re.compile("(?![acgt]{3}[ACGT])[a-z]{3}[A-Z]")
"""As bacterial genes are named: `gyrA`, `katG`."""
_CODES = re.compile("[ACGTUNRYSWKMBDHV]{4}")
_RUN = re.compile("[ACGTacgt]{10}")
# Papers print sequences in threes, and databases in tens. Two tens alone may be two patterns.
_GROUPS = re.compile(
    r"(?<!\S)(?:(?:L{1,2} )?(?:L{3} )+L{1,3}|L{2} L{1,7}|(?:L{5} ){2,}L{1,5}"
    r"|(?:L{10} ){2,}L{1,10}|L{10} L{1,9})(?!\S)".replace("L", _LETTER)
)
_NAME_AND_GROUPS = re.compile(r"([a-z]+) ([A-Z]{3} [A-Z ]+)")


def split_row(line: str, usual: str | None) -> tuple[str | None, list[str]]:
    """Return the separator, or None for spaces, and the cells, with `usual` tried first."""
    if '" ' in line and not re.search(f"[{SEPARATORS}]", line):  # as R's write.table has it
        return " ", list(filter(None, _cells(line, " ")))
    tried = [
        (each, _cells(line, each)) for each in (usual or "").strip(" ") + SEPARATORS if each in line
    ]
    tried = [(each, cells) for each, cells in tried if len(cells) > 1]
    # A note may hold other separators, so the one that sets a sequence apart wins.
    for separator, cells in tried:
        if any(is_long(cell) and DNA.fullmatch(cell.replace(" ", "")) for cell in cells):
            return separator, cells
    words = split_words(line)
    is_spaced = not tried or any(is_long(word) and DNA.fullmatch(word) for word in words)
    return (None, words) if is_spaced else tried[0]


def split_words(line: str) -> list[str]:
    """Cut a line at its spaces, but not at those within a sequence."""
    line = " ".join(re.sub(r"[:=](?= *[A-Za-z ]+$)", " ", line).split())
    if named := _NAME_AND_GROUPS.fullmatch(line):
        return [named[1], *split_words(named[2])]
    line = _GROUPS.sub(lambda groups: groups[0].replace(" ", ""), line)
    return list(filter(None, _cells(line, " ")))


def _cells(line: str, separator: str) -> list[str]:
    return [tidy(cell).strip() for cell in split_cells(line, separator)]


def is_mostly_bases(cell: str) -> bool:
    """Tell whether three quarters of a cell of four letters or more are bases of one case."""
    bases = max(sum(map(cell.count, each)) for each in ("ACGTUN", "acgtun"))
    size = len(cell.replace(" ", ""))
    return size >= 4 and bases / size >= 3 / 4


def hints_at_dna(cell: str) -> bool:
    """Tell whether a cell may be a mistyped sequence, and so is not to be passed over."""
    return is_long(cell) or is_mostly_bases(cell) or bool(_CODES.search(cell))


def is_long(cell: str) -> bool:
    """Tell whether a cell is too long and too like DNA to be a name. It may be mistyped."""
    letters = cell.replace(" ", "")
    if len(letters) <= LONGEST_NAME:
        return False
    if DNA.fullmatch(letters):
        is_half_bases = 2 * sum(map(letters.upper().count, "ACGT")) > len(letters)
        return len(letters) >= SURE_LENGTH or is_half_bases or bool(BASES_ONLY.fullmatch(letters))
    return bool(_RUN.search(letters)) or (len(letters) >= SURE_LENGTH and is_mostly_bases(cell))


def may_be_sequence(cell: str) -> bool:
    """Tell whether a cell is DNA, and not in the mixed case of `gyrA` or `Tm`."""
    letters = cell.replace(" ", "")
    is_cased = letters.isupper() or letters.islower() or not letters.upper().strip("ACGT")
    return is_cased and bool(DNA.fullmatch(letters))
