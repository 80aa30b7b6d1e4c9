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


def encoded(patterns: Iterable[str]) -> list[str | dict[str, str]]:
    """Return what chooses genomes as JSON can hold it."""
    kinds: dict[type, str] = {Where: "where", ListedIn: "listed_in"}
    return [{kinds[type(each)]: str(each)} if type(each) in kinds else each for each in patterns]


def decoded(items: Iterable[str | dict[str, str]]) -> list[str]:
    """Undo `encoded`."""
    kinds = {"where": Where, "listed_in": ListedIn}
    return [
        each if isinstance(each, str) else next(kinds[key](text) for key, text in each.items())
        for each in items
    ]
