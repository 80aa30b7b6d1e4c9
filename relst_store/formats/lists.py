"""Lists of genomes' files, and of other names for contigs."""

import os
import re
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.streams import STDIN, FilePath, label, refusal
from relst_store.formats.tables.cells import SPACES, tidy
from relst_store.formats.tables.rows import WHOLE, Cells, Layout, read_rows

NAME_HEADINGS = tuple(
    kind + ending
    for kind in ("genome", "sample", "", "strain", "isolate", "accession", "assembly")
    for ending in ("name", "id", "")
    if kind + ending
)
_PATH_HEADINGS = tuple(
    kind + ending
    for kind in ("fasta", "assembly", "genome", "contigs", "sequence", "consensus", "")
    for ending in ("path", "file", "filepath", "filename", "fasta")
)
_LIKE_A_PATH = re.compile(r"(?i).*\.(f[a-z_]{1,5}|mfa|gz|bgzf?|xz|bz2|zstd?)|\S*/\S*[a-z]\S*")


class Listed(NamedTuple):
    name: str | None
    path: str


class _Files(Layout[Listed]):
    headings = {  # noqa: RUF012
        "path": (*_PATH_HEADINGS, "contigs", "assembly", "consensus", "location", "genome"),
        "name": NAME_HEADINGS,
    }
    needed = ({"path"},)
    expected = "the path of a FASTA file, alone or beside its genome's name"
    mend = "Check the path, or head the columns `name` and `path`."

    def __init__(self, path: FilePath) -> None:
        self._folder = Path(path).parent

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        if separator == WHOLE or self._exists(line):
            is_one = separator == WHOLE and (self._exists(line) or not re.search("[\t,;]", line))
            return {"path": cells[0]} if is_one else {}
        if separator == SPACES and len(cells) > 2:
            cells = [] if "\t" in line else line.split(None, 1)
        elif separator == SPACES and len(cells) == 1:
            return {}
        cells = [cell for cell in cells if cell.strip()]
        paths = [at for at, cell in enumerate(cells) if self._exists(tidy(cell))]
        alike = [at for at, cell in enumerate(cells) if _LIKE_A_PATH.fullmatch(tidy(cell))]
        if len(cells) == 2 and (1 in paths or (1 in alike and 0 not in paths) or len(alike) == 2):
            return {"name": cells[0], "path": cells[1]}
        if len(chosen := paths or alike) != 1:
            return {}
        path = cells.pop(chosen[0])
        if len(cells) > 1 and chosen[0] > 1:
            raise InputError("several cells could be the genome's name. Head its column `name`.")
        return {"path": path} | ({"name": cells[0]} if cells else {})

    def item(self, cells: Cells) -> Listed | None:
        path, name = tidy(cells.get("path", "")), cells.get("name")
        if "\0" in path:
            raise InputError("the path holds a zero byte. Is the list damaged?")
        if not (self._exists(path) or _LIKE_A_PATH.fullmatch(path)):
            return None
        return Listed(None if name is None else tidy(name), self._resolved(path))

    def _exists(self, file: str) -> bool:
        file = self._resolved(file)
        return file == STDIN or (os.path.lexists(file) and not os.path.isdir(file))  # noqa: PTH112

    def _resolved(self, file: str) -> str:
        if "\0" in file:
            return ""
        file = os.path.expanduser(file)  # noqa: PTH111 (Path's raises for an unknown user)
        beside = self._folder / file
        return str(beside) if not os.path.lexists(file) and os.path.lexists(beside) else file


def read_file_list(path: FilePath) -> list[Listed]:
    """Read paths, with names or without. A relative one is tried from here, then from the list."""
    files, names = [], set()
    for number, file in read_rows(path, _Files(path)):
        if file.name == "":
            raise refusal(path, number, "the genome's name is empty. Give it one.")
        if file.name is not None and file.name in names:
            raise refusal(path, number, f"a second genome is named {file.name!r}. Rename one.")
        names.add(file.name)
        files.append(file)
    if not files:
        raise InputError(f"{label(path)}: the list names no genomes.")
    return files


class _Names(Layout[str]):
    headings = {"name": NAME_HEADINGS}  # noqa: RUF012
    needed = ({"name"},)
    expected = "the name of a genome that is here"
    mend = "Give one on each line, or head their column `genome`."
    is_quoted = True

    def __init__(self, known: Set[str]) -> None:
        self._known = known

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        # `a b` may be a name that is not here, so spaces part nothing.
        is_cut = separator != WHOLE and (separator == SPACES or line in self._known)
        return {} if is_cut else {"name": cells[0]}

    def item(self, cells: Cells) -> str | None:
        name = cells.get("name", "")
        return next((str(each) for each in (name, tidy(name)) if each in self._known), None)

    def is_known(self, item: str) -> bool:
        return True


def read_names(path: FilePath, known: Set[str]) -> list[str]:
    """Read a list of genomes, or a table with a column of them. Each must be `known`."""
    if names := [name for _, name in read_rows(path, _Names(known))]:
        return names
    raise InputError(f"{label(path)}: the list names no genomes.")


class _Renamings(Layout[tuple[str, str]]):
    headings = {  # noqa: RUF012
        "old": ("vcf", "old", "oldname", "from"),
        "new": ("reference", "ref", "fasta", "new", "newname", "to"),
    }
    needed = ({"old", "new"},)
    expected = "a name in the VCF and a name in the reference"
    mend = "Part them by a tab, or head the columns `vcf` and `reference`."

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        cells = [cell for cell in cells if cell.strip()]
        is_pair = len(cells) == 2 and not (separator == SPACES and re.search("[,;]", line))
        return {"old": cells[0], "new": cells[1]} if is_pair else {}

    def item(self, cells: Cells) -> tuple[str, str] | None:
        old, new = tidy(cells.get("old", "")), tidy(cells.get("new", ""))
        return (old, new) if len(old.split()) == len(new.split()) == 1 else None


def read_contig_map(path: FilePath) -> dict[str, str]:
    """Read lines of a contig's name in the VCF and its name in the reference."""
    names: dict[str, str] = {}
    for number, (old, new) in read_rows(path, _Renamings()):
        if names.setdefault(old, new) != new:
            raise refusal(path, number, f"{old!r} is already mapped to {names[old]!r}.")
    return names
