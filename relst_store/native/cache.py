"""The folders in which compiled kernels are kept. Without one, they compile in each process.

Code is loaded from them, so a folder or file is trusted only if nobody can write it but the user,
root and the owner of this package, who could change its source anyway. A folder has a subfolder
for each *machine*: a kind of processor, with the versions of Python and numba.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from relst_store.errors import advise

_PACKAGE = Path(__file__).parent.parent
_VERSIONS_KEPT = 32
_CHECKSUM = 32
_FOLDER_MODE, _FILE_MODE = 0o755, 0o644


class Folders(NamedTuple):
    read: list[Path]
    """The trusted ones, in order."""
    own: Path | None
    """The first of them that the user owns and can write. New code goes there."""
    refused: list[str]
    """A warning for each of the others that exists."""


def _named(variable: str) -> Path | None:
    chosen = os.environ.get(variable)
    return Path(chosen).absolute() / "relst-kernels" if chosen else None


def _candidates() -> Iterator[Path]:
    yield from filter(None, map(_named, ("RELST_CACHE_DIR", "NUMBA_CACHE_DIR")))
    yield _PACKAGE / "__pycache__" / "kernels"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(home).is_absolute():
        yield Path(home) / "relst-kernels"
    with contextlib.suppress(OSError):  # there may be no temporary folder at all
        yield Path(tempfile.gettempdir()) / f"relst-kernels-{os.getuid()}"


def _distrust(path: Path, status: os.stat_result) -> str | None:
    """Return a warning if a third user could write what has this status."""
    if status.st_uid not in (0, os.getuid()) and status.st_uid != _PACKAGE.stat().st_uid:
        cause, mend = "another user owns it", "Give it to root, or set RELST_CACHE_DIR"
    elif status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not stat.S_ISLNK(status.st_mode):
        cause, mend = "other users can write it", "Run `chmod -R go-w` on it"
    else:
        return None
    return f"the kernel cache {path} is not trusted, as {cause}. {mend}."


def _objection(folder: Path) -> str | None:
    if warning := _distrust(folder, folder.lstat()) or _distrust(folder, folder.stat()):
        return warning
    if not os.access(folder, os.X_OK):
        return f"the kernel cache {folder} cannot be read. Its owner can run `relst compile`."
    return None


@functools.cache
def folders() -> Folders:
    """Find the folders, and make the user's own. A writable RELST_CACHE_DIR is the only one."""
    read, own, refused = [], None, []
    chosen = _named("RELST_CACHE_DIR")
    for candidate in _candidates():
        with contextlib.suppress(OSError):
            if own is None:
                candidate.mkdir(_FOLDER_MODE, parents=True, exist_ok=True)
            if warning := _objection(candidate):
                refused.append(warning)
                if candidate in (chosen, _named("NUMBA_CACHE_DIR")):
                    _say(warning)  # the rest are mentioned only when a kernel has to be compiled
                continue
            read.append(candidate)
            if not own and candidate.stat().st_uid == os.getuid() and os.access(candidate, os.W_OK):
                own = candidate
                if own == chosen:
                    break
    return Folders(read, own, refused)


@functools.cache
def _say(warning: str) -> None:
    advise(warning)


class Entry(NamedTuple):
    """A kernel's place in any of the folders. `key` is its fingerprint."""

    machine: str
    kernel: str
    key: str

    def _path(self, folder: Path) -> Path:
        return folder / self.machine / f"{self.kernel}-{self.key}.code"

    def _checksum(self, code: bytes) -> bytes:
        """It covers the entry's name, so a file that is moved to another's place is not run."""
        return hashlib.sha256(" ".join(self).encode() + code).digest()

    def load(self, among: list[Path]) -> bytes | None:
        """Return the first code that is whole and trusted. This takes no lock."""
        for path in map(self._path, among):
            with contextlib.suppress(OSError):
                if warning := _objection(path.parent):
                    _say(warning)
                    continue
                with path.open("rb") as file:
                    if _distrust(path, os.fstat(file.fileno())):
                        _say(_FILES_REFUSED.format(path.parent))
                        continue
                    checksum, code = file.read(_CHECKSUM), file.read()
                if checksum == self._checksum(code):
                    return code
        return None

    def explain_absence(self) -> None:
        """Say why a cache that is there cannot spare the compiling."""
        read, own, refused = folders()
        for warning in refused:
            _say(warning)
        for folder in read:
            with contextlib.suppress(OSError):
                if not (os.access(folder, os.W_OK) or (folder / self.machine).exists()):
                    _say(_OTHER_MACHINE.format(folder))
        if own is None:
            _say("there is no writable folder to keep compiled kernels in. Set RELST_CACHE_DIR.")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Let one process at a time compile this kernel, so that the rest load its code."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                if own := folders().own:
                    (own / self.machine).mkdir(_FOLDER_MODE, exist_ok=True)
                    lock = os.open(own / self.machine / "lock", os.O_WRONLY | os.O_CREAT, 0o600)
                    stack.callback(os.close, lock)
                    # Unlike flock, this lock is not inherited by a child that is forked meanwhile.
                    fcntl.lockf(lock, fcntl.LOCK_EX, 1, int(self.key[:7], 16))
            yield

    def save(self, code: bytes, folder: Path) -> None:
        """Keep the code, and drop the kernel's oldest versions. The caller holds the lock."""
        path = self._path(folder)
        path.parent.mkdir(_FOLDER_MODE, exist_ok=True)
        handle, draft = tempfile.mkstemp(".draft", dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                os.fchmod(handle, _FILE_MODE)
                file.write(self._checksum(code) + code)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            versions = sorted(path.parent.glob(f"{self.kernel}-*.code"), key=os.path.getmtime)
            for old in versions[:-_VERSIONS_KEPT]:
                old.unlink()


_FILES_REFUSED = (
    "files of the kernel cache {} are not trusted, as another user could write them. "
    "Delete them, and run `relst compile`."
)
_OTHER_MACHINE = (
    "the kernel cache {} has no code for this processor and these versions of Python and numba. "
    "Its owner can run `relst compile` on such a machine."
)


def share(folder: Path, machine: str) -> None:
    """Let every user read one machine's code, whatever the umask was."""
    for each in (folder, folder / machine):
        each.chmod(stat.S_IMODE(each.stat().st_mode) | _FOLDER_MODE)
