"""One genome of a store: an immutable Zarr group, whose attributes list its arrays."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
from numpy.typing import NDArray

from relst_store.parallel.threads import run_each
from relst_store.storage import documents, files, shards
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

GENOMES = "genomes"
_SYNC_THREADS = 4
_SHARED_FIELDS = ("name", "reference", "digest", "identity", "reference_identity")


def write(
    folder: Path,
    draft: Entry,
    provenance: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
) -> Entry:
    """Write a genome durably as the new `folder`; return `draft` with its size and checksums."""
    if not all(re.fullmatch("[a-z][a-z0-9_]*", name) for name in arrays):
        raise ValueError(f"Array names must be plain lower-case words: {list(arrays)}")
    folder.mkdir()
    records = {name: shards.write(folder / name, array) for name, array in arrays.items()}
    entry = draft._replace(identity=_identity(draft.digest, records))
    attributes = {field: getattr(entry, field) for field in _SHARED_FIELDS}
    attributes |= {"provenance": dict(provenance), "arrays": records}
    documents.check(attributes, "genome", "the new genome")
    metadata = documents.group_metadata(attributes)
    (folder / METADATA).write_bytes(metadata)
    # Syncing after all the writes, and several at once, lets the disk flush them together.
    run_each(files.sync, [*folder.rglob("*"), folder], _SYNC_THREADS)
    size = len(metadata) + sum(array_sizes(attributes).values())
    return entry._replace(bytes=size, crc32c=google_crc32c.value(metadata))


@contextmanager
def opened(store: Path, entry: Entry) -> Iterator[tuple[int, Document]]:
    """Give a genome's open folder and its attributes, if they are those that `entry` expects."""
    with (
        files.Opened(store / GENOMES, folder=True) as genomes,
        files.Opened(entry.id, genomes.fd, folder=True) as folder,
    ):
        metadata = files.read(METADATA, folder.fd)
        if google_crc32c.value(metadata) != entry.crc32c:
            raise Flaw(f"its {METADATA} does not match its checksum")
        attributes: Any = documents.decode(metadata, f"its {METADATA}").get("attributes")
        documents.check(attributes, "genome", f"its {METADATA}")
        if any(attributes[field] != getattr(entry, field) for field in _SHARED_FIELDS):
            raise Flaw("its folder holds another genome than the manifest says")
        yield folder.fd, attributes


def array_sizes(attributes: Document) -> dict[str, int]:
    """Return the bytes that each of a genome's arrays takes, with its metadata."""
    return {
        name: shards.Layout.of(record["dtype"], record["length"]).stored_bytes
        for name, record in attributes["arrays"].items()
    }


def _identity(digest: str, records: Mapping[str, Document]) -> str:
    arrays = [[name, *records[name].values()] for name in sorted(records)]
    return hashlib.sha256(documents.encode([digest, arrays])).hexdigest()[:32]
