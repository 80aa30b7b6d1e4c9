import pytest
from cli.conftest import relst  # noqa: F401
from compare.outbreak import family, write_store


@pytest.fixture(scope="package")
def rows():
    return family(70)


@pytest.fixture(scope="package")
def outbreak(rows, tmp_path_factory):
    """A store that no test changes, with `mask.bed` and each genome's FASTA file beside it."""
    return write_store(tmp_path_factory.mktemp("outbreak"), rows)


@pytest.fixture(params=[False, True], ids=["unmasked", "masked"])
def mask(request, outbreak):
    return outbreak.path.with_name("mask.bed") if request.param else None
