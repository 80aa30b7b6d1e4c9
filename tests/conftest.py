import os
import signal

import pytest
from cohort import mixed, write_all

import relst_store

# Every test, and every process that a test starts, runs kernels that check their bounds.
os.environ.setdefault("RELST_CHECK_BOUNDS", "1")
# A shell ignores SIGINT in a job in the background, and so would the processes that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_pycollect_makemodule(module_path, parent):
    vars(parent.config).setdefault("collected_files", set()).add(module_path)


@pytest.fixture(scope="session")
def genomes():
    return mixed()


@pytest.fixture(scope="session")
def fastas(genomes, tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("fastas é"), genomes)


@pytest.fixture(scope="session")
def filled(fastas, tmp_path_factory):
    """A store that was filled one genome after another. No test changes it."""
    path = tmp_path_factory.mktemp("filled") / "a store"
    store = relst_store.open(path, "a")
    for fasta in fastas:
        store.add(fasta, threads=1)
    return relst_store.open(path)


@pytest.fixture(scope="session")
def archived(filled, tmp_path_factory):
    path = tmp_path_factory.mktemp("archived") / "cold.zip"
    filled.archive(path)
    return path


@pytest.fixture
def empty(tmp_path):
    return relst_store.open(tmp_path / "new.relst", "a")
