"""Standard output and standard error."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from relst_store.errors import Advice, ResourceError
from relst_store.parallel import progress

quiet = False


def write(data: Any) -> None:
    """Write a buffer of bytes to standard output, at once."""
    if sys.stdout is None:
        raise ResourceError("standard output is closed. Send it to a file or to /dev/null.")
    try:
        view = memoryview(data)
        while view:  # under PYTHONUNBUFFERED a write may be partial
            view = view[sys.stdout.buffer.write(view) :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ResourceError(
            f"cannot write to standard output: {error.strerror}. The output is incomplete."
        ) from None


class Output(io.RawIOBase):
    """Standard output as a file, for a buffer to wrap."""

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        write(data)
        return len(data)


def lines(texts: Iterable[str]) -> None:
    """Write lines to standard output, in UTF-8 whatever the locale."""
    write("".join(f"{text}\n" for text in texts).encode(errors="surrogateescape"))


def report(text: str) -> None:
    """Say what has been changed. The work goes on even if nobody reads this any more."""
    if not quiet:
        with contextlib.suppress(BrokenPipeError), _without_bars():
            lines([text])


def warn(message: str) -> None:
    if not quiet:
        _to_stderr(f"relst: {message}")


@contextlib.contextmanager
def printing_advice() -> Iterator[None]:
    """Print the library's advice as the command's own warnings."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            return (
                warn(str(message))
                if category is Advice
                else usual(message, category, *place, **more)
            )

        warnings.simplefilter("always", Advice)
        warnings.showwarning = show
        yield


def error(message: str) -> None:
    _to_stderr(f"relst: error: {message}")


def _to_stderr(line: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError), _without_bars():
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()


def _without_bars() -> contextlib.AbstractContextManager[object]:
    if progress.enabled and "tqdm" in sys.modules:
        return sys.modules["tqdm"].tqdm.external_write_mode()
    return contextlib.nullcontext()


def is_terminal(stream: Any) -> bool:
    return stream is not None and stream.isatty()


def settle() -> None:
    """Drop what standard output has refused, lest Python try again and complain as it exits."""
    if sys.stdout is not None:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
