import shutil
from typing import NamedTuple

import pytest
from cli.trio import HEADED, fasta

from relst_store.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        """The table below the header, with numbers as numbers."""
        assert self.status == 0, self.err
        return [
            tuple(int(cell) if cell.isdigit() else cell for cell in line.split("\t"))
            for line in self.out.splitlines()[1:]
        ]


@pytest.fixture
def relst(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def fastas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("génomes and more")
    for name, contigs in HEADED.items():
        (folder / f"{name}.fa").write_text(fasta(contigs), "utf-8")
    return {name: folder / f"{name}.fa" for name in HEADED}


@pytest.fixture(scope="session")
def trio(fastas, tmp_path_factory):
    """A store that no test changes."""
    path = tmp_path_factory.mktemp("stores") / "trio.relst"
    assert main(["add", "-q", str(path), str(fastas["ref"])]) == 0
    targets = [str(fastas["near"]), str(fastas["draft"])]
    assert main(["add", "-q", str(path), *targets, "--reference", "ref"]) == 0
    return path


@pytest.fixture
def copy(trio, tmp_path):
    return shutil.copytree(trio, tmp_path / "copy.relst")
