"""What the commands that change or describe a store share."""

from collections.abc import Mapping
from typing import Any

from relst_store.api.store import Store
from relst_store.cli import console


def open_to_change(path: str) -> Store:
    """Open a store that exists. Mode "a" alone would make a store of a mistyped path."""
    Store(path)
    return Store(path, "a")


def index_name(index: Mapping[str, Any]) -> str:
    return f"{index['kind']} index" + (f" of {index['reference']}" if index["reference"] else "")


def index_size(index: Mapping[str, Any]) -> str:
    return f"{console.counted(index['genomes'], 'genome')} in {index['bytes']:,} bytes"
