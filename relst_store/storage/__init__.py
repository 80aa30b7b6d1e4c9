"""Genomes on disk, as named arrays: the store's folder and the archive. See docs/format.md."""

from relst_store.storage.archive.reader import Archive
from relst_store.storage.archive.source import Location, is_url
from relst_store.storage.damage import Damage
from relst_store.storage.entry import FORMAT_VERSION, Entry, check_name
from relst_store.storage.store.directory import Directory

__all__ = [
    "FORMAT_VERSION",
    "Archive",
    "Damage",
    "Directory",
    "Entry",
    "Location",
    "check_name",
    "is_url",
]
