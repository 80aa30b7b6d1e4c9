"""The bytes of an archive behind a URL, through fsspec."""

import re
import string
import urllib.parse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from relst_store.errors import InputError, StoreError
from relst_store.storage.archive.source import Url, changed, not_an_archive, without_secrets

_TAIL_BYTES = (1 << 16) + 22
"""As much as a zip reader searches for the directory. That and the listing often lie within it."""
_DOWNLOAD = "Download the archive, and give its path."
_CHAIN = re.compile(r"::[A-Za-z][A-Za-z0-9+]+://")
"""fsspec's way to put one URL inside another. Any other `::` is part of a host or a path."""
_HTTP = re.compile("https?://", re.IGNORECASE)
_VERSION_FACTS = "size", "ETag", "etag", "Last-Modified", "modify", "mtime"
"""What fsspec's protocols may say of a file that differs between its versions."""


class RemoteFile:
    """A `ByteSource`. Its errors show the URL with no password or signature."""

    def __init__(self, url: Url) -> None:
        self._url = url
        self._facts = facts = self._describe()
        if facts["type"] != "file":
            raise not_an_archive(url)
        if facts["size"] is None or not facts.get("partial", True):
            raise self._without_ranges()
        self.size: int = facts["size"]
        self._tail_start = max(self.size - _TAIL_BYTES, 0)
        self._tail = self._fetch(self._tail_start, self.size)

    def read(self, start: int, end: int) -> bytes:
        split = self._tail_start
        kept = self._tail[max(start - split, 0) : max(end - split, 0)]
        return self._fetch(start, min(end, split)) + kept

    def has_changed(self) -> bool:
        now = self._describe()
        return any(now.get(fact) != self._facts.get(fact) for fact in _VERSION_FACTS)

    def _describe(self) -> dict[str, Any]:
        with self._opened() as (file_system, path):
            file_system.invalidate_cache()
            return file_system.info(path)

    def _fetch(self, start: int, end: int) -> bytes:
        if start >= end:
            return b""
        # Unlike `cat_file`, an open file does not download all that a server without ranges sends.
        with (
            self._opened() as (file_system, path),
            file_system.open(path, size=self.size, cache_type="none") as file,
        ):
            file.seek(start)
            data = file.read(end - start)
        if len(data) != end - start:
            if self.has_changed():
                raise changed(self._url)
            raise StoreError(
                f"Cannot read {self._url}: {len(data):,} bytes came of the {end - start:,} that "
                "were asked for. Try again."
            )
        return data

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, str]]:
        """Ask each time: fsspec keeps the connection, and knows to make a new one after a fork."""
        try:
            try:
                file_system, path = _file_system(str(self._url))
            except ImportError as error:
                raise InputError(
                    f"Reading {self._url} needs more packages ({error}). "
                    "Start with `pip install 'relst-store[remote]'`."
                ) from None
            except ValueError as error:
                problem = without_secrets(str(error))
                raise InputError(f"Cannot read {self._url}: {problem}. {_DOWNLOAD}") from None
            yield file_system, path
        except InputError:
            raise
        except Exception as error:  # each of fsspec's protocols has errors of its own
            raise self._failure(error) from None  # a traceback would print the whole URL

    def _failure(self, error: Exception) -> StoreError:
        if isinstance(error, ValueError) and "range requests" in str(error):
            return self._without_ranges()
        # Over HTTP, any failure to get the size comes as the cause of a FileNotFoundError.
        is_wrapped = isinstance(error, FileNotFoundError) and _HTTP.match(self._url)
        cause = error.__cause__ or error if is_wrapped else error
        status = getattr(cause, "status", None)
        said = without_secrets(str(cause)) or type(cause).__name__
        is_ftp_reply = type(cause).__module__ == "ftplib"
        if status == 404 or isinstance(cause, FileNotFoundError):
            return StoreError(f"There is no archive at {self._url}.")
        if status or is_ftp_reply:
            problem = f"the server answered with status {status or said}"
        else:
            problem = f"the connection failed ({said})"
        return StoreError(f"Cannot read {self._url}: {problem}. Check the address, and try again.")

    def _without_ranges(self) -> StoreError:
        return StoreError(
            f"Cannot read {self._url}: its server does not send parts of a file "
            f"(HTTP range requests). {_DOWNLOAD}"
        )


def _file_system(url: str) -> tuple[Any, str]:
    """Return fsspec's file system for a URL, and the path to give it."""
    import fsspec

    scheme = url.partition(":")[0].lower()
    if _HTTP.match(url):
        # A signature covers the URL's bytes, so neither it nor a redirect may be quoted again.
        # And a range of a compressed reply is not that range of the file.
        settings = fsspec.config.conf.get("http", {}) | fsspec.config.conf.get(scheme, {})
        file_system = fsspec.filesystem(
            scheme,
            encoded=True,
            client_kwargs=settings.get("client_kwargs", {}) | {"requote_redirect_url": False},
            headers=settings.get("headers", {}) | {"Accept-Encoding": "identity"},
        )
        return file_system, _sendable(url)
    if _CHAIN.search(url) or "::" not in url:
        return fsspec.url_to_fs(url)
    kind = fsspec.get_filesystem_class(scheme)
    options = kind._get_kwargs_from_urls(url)
    if "host" in options:
        options["host"] = options["host"].strip("[]")
    return kind(**options), kind._strip_protocol(url)


def _sendable(url: str) -> str:
    """Quote only what no request may hold, such as a space, as a browser would."""
    parts = urllib.parse.urlsplit(url)
    start = len(f"{parts.scheme}://{parts.netloc}")
    user, at, host = parts.netloc.rpartition("@")
    if not host.isascii():
        host = host.encode("idna").decode()
    rest = re.sub("%(?![0-9A-Fa-f]{2})", "%25", url[start:])
    return f"{parts.scheme}://{user}{at}{host}{urllib.parse.quote(rest, string.punctuation)}"
