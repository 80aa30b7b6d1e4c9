"""The errors that the library raises. Each message names the cause and, where it can, the mend."""

import warnings
from collections.abc import Iterable


class RelstError(Exception):
    """The base of every error that relst-store raises."""


class InputError(RelstError, ValueError):
    """A file, pattern, name or argument cannot be used as it is."""


class NotFoundError(RelstError, KeyError):
    """There is no genome, contig or sample of that name."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would put the message in quotes


class OutOfRangeError(RelstError, IndexError, ValueError):
    """A position, row, region or node lies outside the genome."""


class StoreError(RelstError):
    """A store or archive cannot be opened, read or changed."""


class DamagedError(StoreError):
    """A store or archive does not hold what was written to it."""


class ResourceError(RelstError):
    """A job needs more memory or disk space than it may use."""


class Advice(UserWarning):
    """The call did as it was asked, which may not be what was meant. The command prints these."""


def advise(message: str) -> None:
    warnings.warn(message, Advice, stacklevel=2)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name most like `name`, or "" if none is."""
    import difflib
    import itertools

    # difflib is slow, and a draft may have a million contigs.
    names = {other.lower(): other for other in itertools.islice(known, 20_000)}
    wanted = name.lower()
    close = difflib.get_close_matches(wanted, names, n=1)
    close = close or [other for other in names if wanted and wanted in other]
    return f" Did you mean {names[close[0]]!r}?" if close else ""
