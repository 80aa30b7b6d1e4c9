"""The other things that may stand among the names and globs that choose genomes."""

from collections.abc import Iterable


class Where(str):
    """An SQL expression, which narrows what the rest choose."""


class ListedIn(str):
    """The path of a list of names."""


def as_options(patterns: Iterable[str]) -> list[str]:
    """Return the words of a command line that choose the same genomes."""
    flags: dict[type, str] = {Where: "--where", ListedIn: "--genomes-from"}
    return [word for each in patterns for word in (flags.get(type(each), "-g"), each)]
