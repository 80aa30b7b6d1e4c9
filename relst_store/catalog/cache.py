"""What a process keeps of the genomes that it opened last.

A cache needs no lock, because each change to it is one atomic call. So threads may share it, and a
process may fork at any time. What leaves a cache is unmapped once nobody uses its arrays.
"""

import contextlib
from collections import OrderedDict
from typing import Any


class Cache:
    """At most so many values, and so many bytes of private memory. The oldest leave first."""

    def __init__(self, most_values: int, most_bytes: int) -> None:
        self._most_values, self._most_bytes = most_values, most_bytes
        self._values: OrderedDict[str, Any] = OrderedDict()
        self._sizes: dict[str, int] = {}
        self.get = self._values.get

    def keep(self, key: str, value: Any, size: int = 0) -> Any:
        """Keep a value, and return it or the one that another thread has just put there."""
        value = self._values.setdefault(key, value)
        if size:
            self._sizes[key] = size
        with contextlib.suppress(KeyError):
            while len(self._values) > self._most_values:
                self._sizes.pop(self._values.popitem(last=False)[0], None)
        # The newest stays however large it is, or it would be built anew for every call.
        while size and len(sizes := self._sizes.copy()) > 1:
            if sum(sizes.values()) <= self._most_bytes:
                break
            self._drop(next(iter(sizes)))
        return value

    def renew(self, key: str) -> None:
        """Let a value leave as late as the newest."""
        with contextlib.suppress(KeyError):
            self._values.move_to_end(key)

    def drop(self, prefix: str) -> None:
        """Let go of the values whose keys start so."""
        for key in list(dict.keys(self._values)):
            if key.startswith(prefix):
                self._drop(key)

    def _drop(self, key: str) -> None:
        self._values.pop(key, None)
        self._sizes.pop(key, None)
