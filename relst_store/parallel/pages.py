"""A task's stream of results in pages, so that a Dask worker never holds all of a search's hits."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from relst_store.errors import RelstError

PAGE_BYTES = 1 << 23


class Page:
    """Some pickled results. The copy that stays on the worker also holds the stream, paused."""

    def __init__(self, stream: Iterator[bytes], before: int) -> None:
        self.results: list[bytes] = []
        self.end = before
        """The bytes of results up to the end of this page."""
        self.is_last = True
        for result in stream:
            self.results.append(result)
            self.end += len(result)
            if self.end - before >= PAGE_BYTES:
                self.is_last = False
                break
        self.stream = None if self.is_last else stream

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"stream": None}

    def __sizeof__(self) -> int:
        return sum(map(len, self.results))  # by which Dask keeps the next task beside it

    def __iter__(self) -> Iterator[Any]:
        return map(pickle.loads, self.results)


def next_page(item: Any, work: Callable[[Any], Iterable[Any]], last: Page | None = None) -> Page:
    """Return the page of `work(item)` that follows `last`, or the first."""
    before, stream = (last.end, last.stream) if last else (0, None)
    if last and stream:
        last.stream = None  # a retry must not find it part used
        return Page(stream, before)
    # A stream is lost with its worker, or when Dask moves its page. It then starts again.
    stream, skipped = map(pickle.dumps, work(item)), 0
    while skipped < before and (result := next(stream, None)):
        skipped += len(result)
    if skipped != before:
        raise RelstError("A search moved between Dask workers, and could not go on. Run it again.")
    return Page(stream, before)
