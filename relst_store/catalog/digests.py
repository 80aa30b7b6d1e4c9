"""Checks a sequence against the digest that its entry gives."""

from typing import TYPE_CHECKING

from relst_store.errors import DamagedError
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry, Location
from relst_store.storage.damage import WRONG_DIGEST
from relst_store.storage.entry import SHORT_DIGEST_BYTES

if TYPE_CHECKING:
    from relst_store.sequence.reads import Reads


def short_digest(digest: str) -> str:
    """Return as much of a digest as every archive keeps."""
    return digest[: 2 * SHORT_DIGEST_BYTES]


def matching_digest(sequence: Sequence, entry: Entry) -> str | None:
    """Return the digest of `sequence`, or None if it is not the one that `entry` was made from."""
    try:
        digest = sequence.digest()
    except (IndexError, ValueError, OverflowError):  # damaged offsets can lead anywhere
        return None
    return digest if entry.has_digest(digest) else None


def check_digest(sequence: Sequence, entry: Entry, where: Location) -> str:
    """Return the digest of `sequence`, or raise DamagedError unless it is that of `entry`."""
    if digest := matching_digest(sequence, entry):
        return digest
    raise _wrong(entry, where)


def check_reads(reads: "Reads", reference: Sequence, entry: Entry, where: Location) -> str:
    """Like `check_digest`, for a read set, which it does not unpack all at once."""
    from relst_store.construct.reads.builder import digest_of

    if entry.has_digest(digest := digest_of(reads, reference.text.literals)):
        return digest
    raise _wrong(entry, where)


def _wrong(entry: Entry, where: Location) -> DamagedError:
    return DamagedError(f"{where} is damaged: genome {entry.name!r}: {WRONG_DIGEST}.")
