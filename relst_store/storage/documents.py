"""JSON as it is stored: compact, and checked against the schemas that ship with the package."""

import functools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from relst_store.errors import StoreError
from relst_store.storage import files
from relst_store.storage.damage import Flaw
from relst_store.storage.entry import FORMAT_VERSION

Document = dict[str, Any]
METADATA = "zarr.json"
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


def encode(document: object) -> bytes:
    """Return `document` as one line of ASCII JSON without spaces."""
    return _ENCODER.encode(document).encode()


def decode(data: bytes, what: str) -> Document:
    """Return the JSON object in `data`, which is called `what` if it is none."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise Flaw(f"{what} is not a JSON object")
    return document


def group_metadata(attributes: Document | None = None) -> bytes:
    """Return the zarr.json of a group."""
    group: Document = {"zarr_format": 3, "node_type": "group"}
    return encode(group | {"attributes": attributes} if attributes else group)


def check_plain_group(store: Path, location: str) -> None:
    """Raise Flaw unless a folder is a group with no attributes. Zarr may have consolidated it."""
    what = f"{location}/{METADATA}".lstrip("/")
    try:
        with files.opened_folder(store, location) as folder:
            found = decode(files.read(METADATA, folder), what)
    except Flaw:
        found = {}
    found.pop("consolidated_metadata", None)
    if {"attributes": {}} | found != {"attributes": {}, "zarr_format": 3, "node_type": "group"}:
        raise Flaw(f"{what} is missing or was changed")


def array_metadata(
    dtype: str, shape: Sequence[int], chunk_shape: Sequence[int], codecs: Sequence[Document]
) -> bytes:
    """Return the zarr.json of an array whose chunks are the files c.0, c.1 and so on."""
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "" if dtype == "string" else 0,
        "codecs": codecs,
    }
    return encode(metadata)


def check(document: object, schema: str, what: str) -> None:
    """Raise Flaw unless `document`, called `what`, follows the schema of that name."""
    try:
        _validator(schema)(document)
    except ValueError as error:
        raise Flaw(f"{what} breaks its schema ({str(error)[:200]})") from None


def refuse_newer(document: Document, where: object, newest: int = FORMAT_VERSION) -> None:
    """Raise StoreError if `document` declares a format version that came after ours."""
    version = document.get("version")
    if isinstance(version, int) and version > newest:
        raise StoreError(
            f"{where} has format version {version}, newer than the version {newest} "
            "that this relst-store reads. Upgrade relst-store."
        )


@functools.cache
def _validator(schema: str) -> Callable[[object], object]:
    import fastjsonschema

    package = Path(__file__).parents[1]
    # A wheel holds the schemas inside the package, and a checkout beside it.
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    return fastjsonschema.compile(json.loads((folder / f"{schema}.schema.json").read_bytes()))
