import pytest
from stored import add

from relst_store.storage.store.writer import create


@pytest.fixture
def store(tmp_path):
    """A store with the reference "ref" and its target "target"."""
    store = create(tmp_path / "a store")
    add(store, "target", add(store, "ref", sketch="c2tldGNo"))
    return store
