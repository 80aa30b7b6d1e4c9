"""Keeps a forked child from waiting on a lock whose thread it did not inherit.

Two such locks are Python's own. Before 3.12, `functools.cached_property` has one for all instances,
so the package uses the one here. And a module is locked while it is imported, which the package
often does at first use, so a fork waits for those imports to end.
"""

import _imp
import contextlib
import functools
import os
import sys
import time
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """It takes no lock, so two threads may both compute the value. Both get the first."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


is_own_process = False
"""Whether this is the `relst` command. A library cannot know whether it is safe to fork."""

_LONGEST_WAIT_SECONDS = 60
"""The import may itself be waiting for the thread that forks."""
_POLL_SECONDS = 0.001
_LOCKS = {
    "relst_store.native.compiler": "_lock",
    "relst_store.storage.locks": "_guard",
    "concurrent.futures.thread": "_global_shutdown_lock",
    "logging": "_lock",
}
"""Each of these modules takes its lock before a fork, and releases it afterwards.

One that is imported while a fork waits is too late for the first half, which is then done for it.
"""


def _locks(modules: list[str]) -> list[Any]:
    found = (getattr(sys.modules.get(name), _LOCKS[name], None) for name in modules)
    return [lock for lock in found if lock is not None]


def _is_our_import(frame: FrameType | None) -> bool:
    """Say whether a thread is in an import that the package began."""
    is_importing = False
    while frame is not None:
        is_importing |= frame.f_code.co_filename.startswith("<frozen importlib")
        if is_importing and frame.f_globals.get("__name__", "").startswith("relst_store"):
            return True
        frame = frame.f_back
    return False


def _others_are_importing() -> bool:
    frames = sys._current_frames().values()
    return any(_is_our_import(frame) for frame in frames if frame.f_globals is not globals())


def _wait_for_imports() -> None:
    """Return with Python's import lock, so that no import begins before the fork."""
    late = [name for name in _LOCKS if not _locks([name])]
    for lock in _locks(["logging"]):  # a library cannot be imported while this is held
        with contextlib.suppress(RuntimeError):
            lock.release()
            late.append("logging")
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while True:
        with contextlib.ExitStack() as held:
            for lock in (taken := _locks(late)):
                held.enter_context(lock)
            _imp.acquire_lock()
            held.callback(_imp.release_lock)
            if time.monotonic() > deadline or (
                not _others_are_importing() and taken == _locks(late)
            ):
                held.pop_all()
                return
        time.sleep(_POLL_SECONDS)


os.register_at_fork(
    before=_wait_for_imports, after_in_parent=_imp.release_lock, after_in_child=_imp.release_lock
)
