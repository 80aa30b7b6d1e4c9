"""The folder in which compiled kernels are kept. Without one, they compile in each process."""

import contextlib
import fcntl
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def _candidates() -> Iterator[Path]:
    for variable in ("RELST_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if chosen := os.environ.get(variable):
            yield Path(chosen) / "relst-kernels"
    yield _PACKAGE / "__pycache__" / "kernels"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(home).is_absolute():
        yield Path(home) / "relst-kernels"
    yield Path(tempfile.gettempdir()) / f"relst-kernels-{os.getuid()}"


@functools.cache
def folder() -> Path | None:
    """Return the first folder that is writable and the user's own, as code is loaded from it."""
    with contextlib.suppress(OSError):  # there may be no temporary folder at all
        for candidate in _candidates():
            with contextlib.suppress(OSError):
                candidate.mkdir(mode=0o700, parents=True, exist_ok=True)
                if candidate.lstat().st_uid == os.getuid() and os.access(candidate, os.W_OK):
                    return candidate
    return None


@contextlib.contextmanager
def folder_of(kernel: str, key: str) -> Iterator[Path | None]:
    """Give a kernel's own folder to one process at a time, so the rest load what it compiles."""
    with contextlib.ExitStack() as stack:
        own = None if (place := folder()) is None else place / kernel
        with contextlib.suppress(OSError):
            if own is not None:
                own.mkdir(exist_ok=True)
                # Unlike flock, this lock is not inherited by a child that is forked meanwhile.
                lock = stack.enter_context((own / "lock").open("w"))
                fcntl.lockf(lock, fcntl.LOCK_EX, 1, int(key[:7], 16))
        yield own
