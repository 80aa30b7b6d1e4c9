"""The columns that an expression may name: the user's, and those that every genome has."""

import difflib
from collections.abc import Sequence

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.metadata.columns import columns_of
from relst_store.catalog.metadata.values import Field
from relst_store.errors import InputError
from relst_store.native import Words
from relst_store.storage.store.listing import Listing

BUILT_IN = "genome", "reference", "contigs", "length", "ambiguous"


class Fields:
    """The columns of the genomes at some places. Only those that are asked for are read."""

    def __init__(self, catalog: Catalog, places: Words) -> None:
        self._catalog, self._places = catalog, places
        self._columns = columns_of(catalog)
        self.read: dict[str, Field] = {}

    def name_of(self, word: str) -> str | None:
        """Return the column that a word names. Case matters only if two differ by it alone."""
        alike = [name for name in self._columns if name.casefold() == word.casefold()]
        if word in alike or len(alike) == 1:
            return word if word in alike else alike[0]
        if alike:
            raise InputError(f"{word!r} could be {' or '.join(map(repr, alike))}. Use its case.")
        return word.lower() if word.lower() in BUILT_IN else None

    def __getitem__(self, name: str) -> Field:
        if name not in self.read:
            if name in self._columns:
                codes, values = self._columns[name]
                self.read[name] = Field(name, codes[self._places], values)
            else:
                self.read[name] = self._built_in(name)
        return self.read[name]

    def no_such_column(self, word: str) -> InputError:
        names = list(dict.fromkeys([*self._columns, *BUILT_IN]))
        hint = nearest_names(word, names)
        if not self._columns:
            hint += " There is no metadata: `relst metadata STORE FILE` imports it."
        return InputError(f"There is no column {word!r}.{hint} Text goes in single quotes.")

    def _built_in(self, name: str) -> Field:
        entries, places = self._catalog.entries(), self._places
        if name in ("genome", "reference"):
            return self._names(name)
        if name == "ambiguous":
            counts = _ambiguous(self._catalog, places)
        elif isinstance(entries, Listing):
            counts = (entries.contigs if name == "contigs" else entries.lengths)[places]
        else:
            counts = np.array([getattr(entry, name) for entry in entries.values()])[places]
        distinct, codes = np.unique(counts, return_inverse=True)
        return Field(name, codes, list(map(str, distinct.tolist())))

    def _names(self, name: str) -> Field:
        entries, codes = self._catalog.entries(), np.arange(len(self._places))
        if not isinstance(entries, Listing):
            every = [each.name if name == "genome" else each.reference for each in entries.values()]
            names = [every[place] for place in self._places.tolist()]
        elif name == "genome":
            names = list(entries.names(self._places))
        else:
            ids, codes = np.unique(entries.reference_ids[self._places], return_inverse=True)
            names = [(each := entries.reference(id)) and each.name for id in ids.tolist()]
        return Field.of_names(name, codes, names)


def nearest_names(word: str, names: Sequence[str]) -> str:
    """Return a sentence with the columns that are most like a word, or else the first few."""
    by_case = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold(), by_case, n=3)
    close = close or [name for name in by_case if word.casefold() in name][:3]
    if close:
        return f" Did you mean {' or '.join(repr(by_case[each]) for each in close)}?"
    more = ", ..." * (len(names) > 12)
    return f" The columns are {', '.join(map(repr, names[:12]))}{more}." if names else ""


def _ambiguous(catalog: Catalog, places: Words) -> Words:
    """Count each genome's letters that are not A, C, G or T."""
    entries = catalog.entries()
    if isinstance(entries, Listing):
        from relst_store.catalog.metadata.ambiguous import count_ambiguous

        return count_ambiguous(catalog, places)
    listed = list(entries.values())
    sequences = (StoredGenome(catalog, listed[place]).sequence() for place in places.tolist())
    counts = (each.text.letters().runs.lengths.sum() - len(each.contigs) for each in sequences)
    return np.fromiter(counts, np.int64, len(places))
