"""The README's commands print what it shows."""

import shlex
import shutil
from pathlib import Path

import pytest
from test_manual import blocks

AUREUS = Path("/usr/share/doc/ragout/examples/S.Aureus")
OF_THE_DEMO, OF_AUREUS = blocks("README.md", "console")


def replay(relst, session):
    for step in f"\n{session}".split("\n$ relst ")[1:]:
        command, _, shown = step.partition("\n")
        outcome = relst(*shlex.split(command, comments=True))
        assert (outcome.status, outcome.out.strip(), outcome.err) == (0, shown.strip(), ""), command


def test_the_collection(relst, tmp_path, monkeypatch):
    assert relst("demo", tmp_path).status == 0
    monkeypatch.chdir(tmp_path)
    replay(relst, OF_THE_DEMO)


@pytest.mark.skipif(not AUREUS.exists(), reason="needs Debian's ragout-examples")
def test_the_strains(relst, tmp_path, monkeypatch):
    for path in AUREUS.rglob("*.fasta.gz"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    replay(relst, OF_AUREUS)
