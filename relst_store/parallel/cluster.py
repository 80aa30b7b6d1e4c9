"""Chooses a pool, which may be a dask.distributed cluster that shares the store's file system."""

import functools
import os
import pkgutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Generic

from relst_store.errors import InputError, RelstError, ResourceError
from relst_store.parallel.children import local_pool
from relst_store.parallel.memory import within_limit
from relst_store.parallel.pages import Page, next_page
from relst_store.parallel.pool import Item, Pool, Processes, Promise, Result
from relst_store.parallel.progress import notice
from relst_store.parallel.threads import usable_cores

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
_POLL_SECONDS = 0.1
_VERSION = "relst_store:__version__"


@contextmanager
def open_pool(
    workers: int, scheduler: Any = None, most_threads: int | None = None
) -> Iterator[Pool]:
    """Give the pool of `scheduler`: an address, a Dask Client or an Executor. Or else threads."""
    if scheduler is None:
        with local_pool(workers, most_threads) as pool:
            yield pool
        return
    from concurrent.futures import Executor

    if isinstance(scheduler, Executor):
        yield Processes(scheduler, usable_cores())
    else:
        with _connected(scheduler) as client:
            yield Cluster(client)


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with `pip install 'relst-store[dask]'`."
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"The Dask client is {scheduler.status}. Connect it again.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise InputError(f"The scheduler is {scheduler!r}. Give an address or a Dask Client.")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        yield client


class Cluster(Pool):
    """Dask runs a task again if its worker dies, so no task may change the store."""

    is_remote = True

    def __init__(self, client: Any) -> None:
        self._client = client
        self._work: Any = None
        self._sent: Any = None
        self._slots = 0
        self._recount_at = 0.0
        self._checked: set[str] = set()
        with _reporting():
            try:
                found = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
            except ImportError as error:
                found = error
        _require_version("The Dask scheduler", found, pkgutil.resolve_name(_VERSION))

    def window(self) -> int:
        if time.monotonic() >= self._recount_at:  # a batch system's workers come and go
            self._recount()
            if not self._slots:
                notice("waiting for a Dask worker")
        return 2 * max(self._slots, 1)

    def _recount(self) -> None:
        """Count the workers' threads, and ask each new worker for its version.

        The question needs only the standard library. A task would kill a worker that lacks ours.
        """
        with _reporting():
            threads = self._client.nthreads()
            new = sorted(threads.keys() - self._checked)
            ask = functools.partial(self._client.run, workers=new, on_error="return")
            answers = ask(pkgutil.resolve_name, _VERSION) if new else {}
        for address, found in answers.items():
            if isinstance(found, str | ImportError):  # or else the worker has just gone
                _require_version(
                    f"The Dask worker {address}", found, pkgutil.resolve_name(_VERSION)
                )
                self._checked.add(address)
        self._slots = sum(threads.values())
        self._recount_at = time.monotonic() + _RECOUNT_SECONDS

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Promise[Result]:
        if not arguments:
            return _Remote(self._send(work))
        return _Remote(self._send(functools.partial(_apply, arguments), self._shared(work)))

    def submit_stream(
        self, work: Callable[[Item], Iterable[Result]], item: Item
    ) -> Promise[Iterable[Result]]:
        return _Pages(
            functools.partial(self._send, functools.partial(next_page, item), self._shared(work))
        )

    def _shared(self, work: Callable[..., Any]) -> Any:
        if work is not self._work:
            # It may hold many patterns, so it travels once. Scattered data would die with a worker.
            self._work, self._sent = work, self._send(lambda: work)
        return self._sent

    def _send(self, task: Callable[..., Any], *futures: Any) -> Any:
        while not self._checked:
            self._recount()
            if not self._checked:
                notice("waiting for a Dask worker")
                time.sleep(_POLL_SECONDS)
        run = functools.partial(_run, pkgutil.resolve_name(_VERSION), task)
        key = f"relst-{os.urandom(16).hex()}"
        with _reporting():
            return self._client.submit(run, *futures, key=key)


class _Remote(Generic[Result]):
    def __init__(self, future: Any) -> None:
        self._future = future

    def result(self) -> Result:
        with _reporting():
            return self._future.result()

    def cancel(self) -> None:
        self._future.release()


class _Pages:
    """The promise of a stream. `ask` submits the task of its first page, or of that after one."""

    def __init__(self, ask: Callable[..., Any]) -> None:
        self._ask, self._future = ask, ask()

    def result(self) -> Iterator[Any]:
        while True:
            page: Page = _Remote[Page](self._future).result()
            if page.is_last:
                break
            self._future = self._ask(self._future)  # the worker goes on while this page is used
            yield from page
        yield from page

    def cancel(self) -> None:
        self._future.release()


class ClusterLost(RelstError):
    """The scheduler has gone, so no further task can run."""


@contextmanager
def _reporting() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker:
        raise ResourceError(
            "Each Dask worker that took the task died, most likely out of memory. "
            "Give the workers more, or lower --memory."
        ) from None
    except (CancelledError, ClosedClientError, CommClosedError):
        raise ClusterLost(
            "The Dask scheduler went away, or cancelled the work. What was committed is kept."
        ) from None


def _require_version(who: str, found: str | ImportError, wanted: str) -> None:
    if found != wanted:
        has = f"has relst-store {found}" if isinstance(found, str) else "cannot import relst-store"
        raise InputError(
            f"{who} {has}, and this is {wanted}. Start it from an environment with the same "
            f"version: `pip install 'relst-store[dask]=={wanted}'`."
        )


def _run(version: str, task: Callable[..., Result], *arguments: Any) -> Result:
    _require_version("A Dask worker", pkgutil.resolve_name(_VERSION), version)  # it may be new
    with within_limit():
        return task(*arguments)


def _apply(arguments: tuple[Any, ...], work: Callable[..., Result]) -> Result:
    return work(*arguments)
