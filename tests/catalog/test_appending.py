"""An archive grows, and nothing that it held is lost."""

import itertools
import resource
import shutil
import zipfile

import pytest
from cohort import contents, species
from make_golden import GENOMES, GOLDEN
from stored import finish, killed_at, start

import relst_store
from relst_store import InputError, ResourceError


@pytest.fixture
def path(filled, tmp_path):
    """An archive of the reference "00a" and its target "01a"."""
    filled.archive(tmp_path / "cold.zip", "01a")
    return tmp_path / "cold.zip"


def held(path):
    archive = relst_store.open(path)
    assert archive.verify(deep=True) == []
    return contents(archive)


def groups(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist() if ".0/" in name}


def test_only_what_is_lacking_is_coded(filled, genomes, path, empty):
    first = groups(path)
    assert filled.archive(path, "*b", append=True) == 4
    assert filled.archive(path, append=True) == len(genomes) - 6
    assert held(path) == genomes and groups(path) == first != {}
    before = path.stat()
    assert filled.archive(path, append=True) == 0 and path.stat().st_ino == before.st_ino
    empty.restore(path, tree=False)
    assert contents(empty) == genomes


def test_another_genome_under_an_old_name_is_refused(genomes, path, empty):
    empty.add(genomes["03a"], "new")
    empty.add(genomes["03a"], "01a")
    before = path.read_bytes()
    with pytest.raises(InputError, match="other genomes under the names '01a'"):
        empty.archive(path, append=True)
    assert path.read_bytes() == before


def test_a_genome_may_follow_one_that_was_archived_as_a_target(genomes, path, empty):
    for name in ("01a", "03a"):
        empty.add(genomes[name], name)
    empty.archive(path, append=True)
    assert held(path) == {name: genomes[name] for name in ("00a", "01a", "03a")}
    assert relst_store.open(path)["03a"].reference == "00a"


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_released_archive_grows_and_stays_in_a_released_format(version, empty, tmp_path):
    path = shutil.copy(GOLDEN / version / "archive.zip", tmp_path)
    before = held(path)
    empty.restore(path, "reference")
    empty.add(GENOMES["target#1"], "new", reference="reference")
    assert empty.archive(path, append=True) == 1
    assert held(path) == before | {"new": GENOMES["target#1"]}
    assert relst_store.open(path).info()["format_version"] == 2


def test_a_kill_or_a_full_disk_leaves_what_was_there(filled, genomes, path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), len(before)))
        with pytest.raises(ResourceError, match="Free some disk space"):
            filled.archive(path, append=True)

    before = path.read_bytes()
    assert finish(start(fill_the_disk)) == 0 and list(path.parent.iterdir()) == [path]
    for step in itertools.count(0, 5):
        assert path.read_bytes() == before or held(path) == genomes
        if not killed_at(step, lambda: filled.archive(path, append=True)):
            break
    assert step > 5 and held(path) == genomes


def test_appends_at_once_lose_nothing(empty, tmp_path):
    genomes = {f"g{number}": each for number, each in enumerate(species(9, 13))}
    for name, contigs in genomes.items():
        empty.add(contigs, name, tree=False)

    def append(names):
        for name in names:
            empty.archive(tmp_path / "new.zip", name, append=True)

    writers = [start(append, list(genomes)[first::3]) for first in range(3)]
    assert [finish(each) for each in writers] == [0, 0, 0]
    assert held(tmp_path / "new.zip") == genomes
