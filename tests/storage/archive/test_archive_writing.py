"""An archive is replaced whole or not at all, and nothing else is."""

import itertools
import resource
import zipfile

import pytest
from archived import awkward_genomes, write_archive
from stored import finish, killed_at, start

from relst_store.errors import InputError, ResourceError, StoreError
from relst_store.storage import Archive

GENOMES = awkward_genomes()


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "cold.zip", GENOMES)
    return tmp_path / "cold.zip"


def test_other_files_are_neither_read_nor_replaced(tmp_path):
    (tmp_path / "genome.fa").write_text(">precious\nACGT\n")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as other:
        other.writestr("notes.txt", "precious")
    for path in (tmp_path / "genome.fa", tmp_path / "other.zip", tmp_path):
        with pytest.raises(StoreError, match="not an archive"):
            Archive(path)
        with pytest.raises(StoreError, match="not an archive"):
            write_archive(path, GENOMES)
    assert [b"precious" in path.read_bytes() for path in tmp_path.iterdir()] == [True, True]


def test_a_failed_write_keeps_the_old_archive(path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))
        with pytest.raises(ResourceError, match="Free some disk space"):
            write_archive(path, GENOMES)

    before = path.read_bytes()
    assert finish(start(fill_the_disk)) == 0
    with pytest.raises(InputError, match="does not follow its reference"):
        write_archive(path, GENOMES[1:])
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_second_writer_is_refused(path):
    def meanwhile():
        with pytest.raises(StoreError, match="Another process"):
            write_archive(path, [])
        yield GENOMES[0]

    write_archive(path, meanwhile())
    assert list(Archive(path).entries()) == ["ref"]


def test_a_writer_killed_at_any_step_leaves_the_old_archive_or_the_new(path):
    outcomes = set()
    for step in itertools.count():
        if not killed_at(step, lambda: write_archive(path, GENOMES[:1])):
            break
        assert Archive(path).verify() == []
        outcomes.add(len(Archive(path).entries()))
    assert outcomes == {1, len(GENOMES)}
    assert list(path.parent.iterdir()) == [path]
