"""Compiling every kernel before it is needed."""

import contextlib
import importlib
import itertools
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

from relst_store.api.arguments import thread_count
from relst_store.errors import ResourceError
from relst_store.native import cache, compiler
from relst_store.native.fingerprint import can_compile
from relst_store.native.functions import Function
from relst_store.native.kernels import argument_types, kernels
from relst_store.parallel import progress

_PACKAGE = Path(__file__).parent.parent
_MOST_PROCESSES = 8
"""Each takes about half a gigabyte, and compiles again the helpers that kernels share."""


class Variant(NamedTuple):
    """A kernel, and a type that its first argument can have."""

    number: int
    """Its place in `kernels`. A kernel's own function cannot be pickled."""
    first: type

    @property
    def function(self) -> Function:
        return kernels[self.number]

    def entry(self) -> cache.Entry:
        return compiler.entry(self.function, argument_types(self.function, self.first))


def compile(*, threads: int | None = None) -> int:
    """Compile every kernel that the cache lacks, and return how many that was.

    No search or build then compiles on this kind of processor, for any user who can read the
    cache. `threads` processes share the work. The default is one for each core.
    """
    return fill_cache(thread_count(threads))[0]


def fill_cache(threads: int) -> tuple[int, int, Path]:
    """Return how many kernels were compiled, how many there are, and the folder that has them."""
    wanted = {variant: variant.entry() for variant in variants()}
    read, own, _ = cache.folders()
    # One folder gets them all, as other users may be able to read only that one.
    for folder in read[: read.index(own)] if own else read:
        if all(entry.load([folder]) for entry in wanted.values()):
            return 0, len(wanted), folder
    some = next(iter(wanted.values()))
    some.explain_absence()
    if own is None:
        raise ResourceError("the kernels cannot be kept. Set RELST_CACHE_DIR to a writable folder.")
    missing = [variant for variant, entry in wanted.items() if not entry.load([own])]
    try:
        with progress.bar("compiling", len(missing), " kernels") as advance:
            for _ in _keep_all(missing, own, min(threads, _MOST_PROCESSES, len(missing))):
                advance(1)
        cache.share(own, some.machine)
    except OSError as error:
        raise ResourceError(f"cannot keep kernels in {own}: {error.strerror}.") from None
    except BrokenProcessPool:
        raise ResourceError("a process died as it compiled. Use fewer threads (-t).") from None
    return len(missing), len(wanted), own


def variants() -> list[Variant]:
    """Return every kernel of the package, for each struct that has the capabilities it uses."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        # Other modules may need an extra that is not installed.
        if any(mark in path.read_bytes() for mark in (b"\n@kernel", b"\n@implements")):
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    found = [
        Variant(number, first)
        for number, function in enumerate(kernels)
        if _is_ours(function)
        for first in _with_subclasses(argument_types(function, object)[0])
        if can_compile(function, argument_types(function, first))
    ]
    return sorted(found, key=lambda variant: variant.function.__module__)


def _is_ours(thing: object) -> bool:
    return thing.__module__.startswith("relst_store.")


def _with_subclasses(kind: Any) -> Iterator[type]:
    if not hasattr(kind, "layout"):
        yield object
        return
    yield kind
    for subclass in filter(_is_ours, kind.__subclasses__()):
        yield from _with_subclasses(subclass)


def _keep_all(missing: list[Variant], folder: Path, processes: int) -> Iterator[None]:
    if processes <= 1:
        yield from map(_keep, missing, itertools.repeat(folder))
        return
    # numba compiles one function at a time. A fork, unlike a new process, reruns no user's script.
    context, quiet_end = multiprocessing.get_context("fork"), (signal.SIGINT, signal.SIG_DFL)
    with contextlib.ExitStack() as stack:
        pool = ProcessPoolExecutor(processes, context, signal.signal, quiet_end)
        stack.callback(pool.shutdown, cancel_futures=True)
        tasks = [pool.submit(_keep, variant, folder) for variant in missing]
        yield from (task.result() for task in as_completed(tasks))


def _keep(variant: Variant, folder: Path) -> None:
    compiler.keep_kernel(variant.function, variant.first, folder)
