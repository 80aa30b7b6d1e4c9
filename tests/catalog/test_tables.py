"""Tables of many genomes hold the very words that each genome's own struct has."""

import numpy as np
import pytest
from make_golden import GOLDEN
from stored import flipped, repack

import relst_store
from relst_store.catalog import tables
from relst_store.catalog.catalog import StoredGenome

KINDS = {
    tables.index_tables: StoredGenome.index,
    tables.sequence_tables: lambda genome: tables.GenomeText(*genome.sequence()),
}


def comparable(struct, words):
    """Return the words, without the addresses of empty arrays, which may be anything."""
    found = []
    for name, kind in struct.layout.items():
        if hasattr(kind, "layout"):
            found += comparable(getattr(struct, name), words)
        elif kind is int:
            found.append(next(words))
        else:
            address, length = next(words), next(words)
            found.append((length and address, length))
    return found


def assert_same_words(catalog, listing, places, make):
    made = list(make(catalog, listing, places))
    assert np.concatenate([table.places for table in made]).tolist() == places.tolist()
    for table in made:
        for entry, row in zip(listing.at(table.places), table.words.tolist(), strict=True):
            struct = KINDS[make](StoredGenome(catalog, entry))
            assert comparable(struct, iter(row)) == comparable(struct, iter(struct._words))


@pytest.mark.parametrize("make", KINDS)
def test_tables_of_packs_and_of_format_1(filled, make, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 5)
    for path in (filled.path, GOLDEN / "v1/store"):
        catalog = relst_store.open(path)._catalog
        listing = catalog.entries()
        for places in (np.arange(len(listing)), np.random.default_rng(1).permutation(len(listing))):
            assert_same_words(catalog, listing, places, make)


@pytest.mark.parametrize("make", KINDS)
def test_tables_follow_a_repack_and_name_a_damaged_genome(empty, fastas, make):
    empty.add_many(fastas[:3])
    catalog = relst_store.open(empty.path)._catalog
    listing = catalog.entries()
    repack(empty._catalog.directory)
    assert_same_words(catalog, listing, np.arange(3), make)
    catalog = relst_store.open(empty.path)._catalog
    with (
        flipped(next(empty.path.glob("packs/*/components/text/c.0")), 9),
        pytest.raises(relst_store.DamagedError, match="genome '01a', array 'text'"),
    ):
        list(make(catalog, catalog.entries(), np.array([1])))
