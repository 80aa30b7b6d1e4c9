"""The genomes of a store as alignment indexes take them: a reference, and then its targets."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.construct.budget import Budget
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.native import Words
from relst_store.parallel.pool import Pool
from relst_store.storage import Entry
from relst_store.storage.store.listing import Listing


def families(listing: Listing, places: Words) -> Iterator[tuple[Entry, Words]]:
    """Yield each reference of these genomes, with its own place and then those of its targets."""
    places = np.sort(places)
    ids, reference_ids = listing.ids[places], listing.reference_ids[places]
    needed = np.unique(listing.places_of(np.where(reference_ids, reference_ids, ids)))
    needed = needed[needed >= 0]  # a damaged store may lack a reference
    for place, reference in zip(needed, listing.at(needed), strict=True):
        yield reference, np.append(place, places[reference_ids == listing.ids[place]])


def build_for(
    catalog: Catalog,
    places: Words,
    budget: Budget,
    warn: Callable[[str], object],
    may_split: bool = True,
    may_be_sparse: bool = False,
    pool: Pool | None = None,
) -> Iterable[AlignmentIndex]:
    """Return the parts of the index of one of the `families`."""
    from relst_store.catalog.for_indexing import to_index
    from relst_store.construct.alignment.builder import build_parts

    reference = StoredGenome(catalog, catalog.listing.at(places[:1])[0])
    return build_parts(
        reference.index,
        to_index(catalog, places[1:], budget),
        budget,
        lambda message: warn(f"{reference.entry.name!r} suits an alignment index badly: {message}"),
        may_split,
        may_be_sparse,
        pool,
    )
