"""What a build may use."""

from pathlib import Path
from typing import NamedTuple

from relst_store.errors import ResourceError


class Budget(NamedTuple):
    memory: int
    """Bytes of private memory."""
    scratch: Path
    """A folder for scratch files, which the caller removes."""
    threads: int

    def require(self, needed: int, job: str) -> None:
        """Refuse a job that needs more memory than this."""
        if needed > self.memory:
            raise ResourceError(
                f"{job} needs {needed / 2**20:,.0f} MiB of memory, and may use "
                f"{self.memory / 2**20:,.0f} MiB. Raise --memory."
            )
