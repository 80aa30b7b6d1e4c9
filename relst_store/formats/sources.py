"""From files, folders and lists of paths to named genomes."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.streams import STDIN, FilePath, label
from relst_store.formats.lists import read_file_list

COMPRESSED = (".gz", ".bgz", ".bgzf", ".xz", ".bz2", ".zst", ".zstd")
_COMPRESSION = f"({'|'.join(map(re.escape, COMPRESSED))})?$"
_FASTA = r"\.(fa|fasta|fna|fas|fsa|fsa_nt|mfa)"
_FASTA_ENDING = re.compile(_FASTA + _COMPRESSION, re.IGNORECASE)
_VCF_ENDING = re.compile(rf"\.(g?vcf|bcf){_COMPRESSION}", re.IGNORECASE)
_ANY_ENDING = re.compile(rf"({_FASTA}|\.vcf|\.bcf)?{_COMPRESSION}", re.IGNORECASE)
# NCBI puts these beside a genome.
_NOT_A_GENOME = re.compile(r"(^|_)(cds_from_genomic|rna_from_genomic|rna|protein)$|^(cds|gene)$")
_PART = re.compile(
    r"(?i)(.*\.)?(chr(omosome)?|plasmid|seg(ment)?)[._-]?(\d+|[IVX]+|[A-Z]|MT|Un)?|unplaced\.scaf"
)
_ASSEMBLY = re.compile(r"GC[AF]_\d{9}")


class Source(NamedTuple):
    """A genome's name, and the path of its FASTA file, which is "-" for stdin."""

    name: str
    path: str


def genome_name(path: FilePath) -> str:
    """Return the file's name less its FASTA (or VCF) and compression endings."""
    if path == STDIN:
        return "stdin"
    name = Path(path).name
    return _ANY_ENDING.sub("", name) or name


def is_vcf_name(path: str) -> bool:
    """Tell whether a file is named as a VCF or a BCF."""
    return bool(_VCF_ENDING.search(path))


def find_sources(
    arguments: Iterable[FilePath],
    lists: Iterable[FilePath] = (),
    *,
    notify: Callable[[str], None] = lambda message: None,
) -> list[Source]:
    """Return the genomes of files, folders and "-", and then those of lists of names and paths.

    Files that would share a name are named by their folders. `notify` is told of the files in a
    folder that are passed over. A missing file is left for its reader to refuse, so that the rest
    of a batch can go on.
    """
    sources = _named(find_files(arguments, notify))
    lists = list(lists)
    sources += (source for each in lists for source in read_source_list(each))
    if [*lists, *(source.path for source in sources)].count(STDIN) > 1:
        raise InputError("standard input can be read only once. Give '-' once.")
    path_of: dict[str, str] = {}
    for name, path in sources:
        if name in path_of:
            raise InputError(
                f"{label(path_of[name])} and {label(path)} would both be named {name!r}. "
                "Leave one out, name them in a two-column list of names and paths, or, if each "
                "folder is a genome, use --each-folder."
            )
        path_of[name] = path
    return sources


def find_files(
    arguments: Iterable[FilePath], notify: Callable[[str], None] = lambda message: None
) -> list[str]:
    """Return the arguments, with each folder's FASTA files in its place."""
    paths: list[str] = []
    for argument in [os.fspath(each) for each in arguments]:
        is_folder = argument not in (STDIN, "") and os.path.isdir(argument)  # noqa: PTH112
        paths += _search(argument, notify) if is_folder else [argument]
    return paths


def by_folder(paths: Iterable[str]) -> dict[str, list[str]]:
    """Name each folder that holds some of these files, and give them with `chr2` before `chr10`."""
    folders: dict[str, list[str]] = {}
    for path in dict.fromkeys(paths):
        if path == STDIN:
            raise InputError("standard input is in no folder, so --each-folder cannot name it.")
        folders.setdefault(os.path.dirname(os.path.abspath(path)), []).append(path)  # noqa: PTH100, PTH120
    names = _told_apart([Path(folder).name for folder in folders], list(folders))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"several folders would be named {twice!r}. Add them apart, with --name.")
    return {
        name: sorted(own, key=_as_counted)
        for name, own in zip(names, folders.values(), strict=True)
    }


def are_parts(paths: list[str]) -> bool:
    """Tell whether some files seem to hold the chromosomes of one genome, and not a genome each."""
    folders = Counter(
        Path(path).absolute().parent
        for path in paths
        if _PART.fullmatch(genome_name(path)) or _ASSEMBLY.match(Path(path).parent.name)
    )
    return max(folders.values(), default=0) > 1


def _as_counted(path: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)]


def read_source_list(path: FilePath) -> list[Source]:
    """Read a list of files. Those that it does not name are named as arguments are."""
    files = read_file_list(path)
    unnamed = iter(_named([file.path for file in files if file.name is None]))
    return [next(unnamed) if name is None else Source(name, file) for name, file in files]


def _search(folder: str, notify: Callable[[str], None]) -> list[str]:
    genomes, others = [], []
    for path in sorted(_walk(folder)):
        if not _FASTA_ENDING.search(path) or _NOT_A_GENOME.search(genome_name(path)):
            others.append(path)
        else:
            genomes.append(path)
    if not genomes:
        raise InputError(
            f"{folder}: the folder holds no genome whose name ends in .fa, .fasta or .fna, "
            "compressed or not. Name the files themselves."
        )
    if others:
        examples = ", ".join(sorted({Path(path).name for path in others})[:3])
        many = f"{len(others):,} files that are not genomes, such as {examples}"
        what = many if len(others) > 1 else f"{examples}, which is not a genome"
        notify(f"{folder}: passed over {what}.")
    return genomes


def _walk(folder: str) -> Iterator[str]:
    """Yield the files that are not hidden, following links but entering no folder twice."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: the folder cannot be read: {error.strerror}.")

    seen: set[Path] = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (str(Path(parent, name)) for name in files if not name.startswith("."))


def _named(paths: list[str]) -> list[Source]:
    return list(map(Source, _told_apart(list(map(genome_name, paths)), paths), paths))


def _told_apart(names: list[str], paths: list[str]) -> list[str]:
    """Return the names, with a folder of its path in place of each that is repeated."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(name, []).append(index)
    for group in groups.values():
        if len(group) > 1:
            folders = _telling_folders([paths[index] for index in group])
            for index, name in zip(group, folders, strict=False):
                names[index] = name
    return names


def _telling_folders(paths: list[str]) -> tuple[str, ...]:
    """Return the files' folders at the nearest level where all differ, or none if there is none."""
    ancestors = [reversed(Path(os.path.abspath(path)).parts[1:-1]) for path in paths]  # noqa: PTH100
    for level in zip(*ancestors, strict=False):
        if len(set(level)) == len(paths):
            return level
    return ()
