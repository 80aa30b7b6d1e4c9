"""Where compiled kernels are kept.

numba's own cache misses an edit to a callee in another file, and fails where nothing is writable.
This one is stamped with all the source that a kernel can reach, and is optional.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching

from relst_store.native.spans import CHECK_BOUNDS

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (relst_store\.[\w.]+) import ", re.MULTILINE)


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


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """Return the hash of a module of the package, and the modules that it imports from."""
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    return hashlib.sha256(source).digest(), _IMPORT.findall(source.decode())


def source_stamp(file: str) -> list[bytes]:
    """Hash a kernel's file, the compiler, and every module that they lead to."""
    source = Path(file).read_bytes()
    reached = ["relst_store.native.compiler", "relst_store.native.lowering"]
    reached += _IMPORT.findall(source.decode())
    for module in reached:
        reached += [other for other in _read(module)[1] if other not in reached]
    return [hashlib.sha256(source).digest(), *(_read(module)[0] for module in reached)]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(folder())

    def get_source_stamp(self) -> list[bytes]:
        return source_stamp(self._py_file)

    def get_disambiguator(self) -> str:
        return Path(self._py_file).parent.name + ("-checked" if CHECK_BOUNDS else "")


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """A cache whose failures cost a compilation and nothing more."""

    _impl_class = _Results

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file cut by a crash can fail in any way as it is unpickled
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


@contextlib.contextmanager
def exclusively(name: str) -> Iterator[None]:
    """Let one process at a time at a kernel, so that the rest load what the first compiled."""
    with contextlib.ExitStack() as stack:
        if (place := folder()) is not None:
            with contextlib.suppress(OSError):
                # Unlike flock, this lock is not inherited by a child that is forked meanwhile.
                fcntl.lockf(stack.enter_context((place / f"{name}.lock").open("w")), fcntl.LOCK_EX)
        yield
