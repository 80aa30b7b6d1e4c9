"""The commands of the README and of the recipes print what those pages show."""

import random
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from pairs import bases, reverse_complement
from test_manual import blocks

AUREUS = Path("/usr/share/doc/ragout/examples/S.Aureus")
SEARCHES = "".join(blocks("docs/recipes.md", "console")).partition("$ relst clusters")[0]
needs_aureus = pytest.mark.skipif(
    not (AUREUS.exists() and shutil.which("FastTree")),
    reason="needs Debian's ragout-examples and fasttree",
)


def steps(relst, session):
    """Yield each command, what it prints through its pipes, and what the page shows."""
    for step in f"\n{session}".split("\n$ ")[1:]:
        command, _, shown = step.partition("\n")
        out, rest = "", command
        if command.startswith("relst "):
            own, *pipes = re.split(r" (?=[|>] )", command, maxsplit=1)
            status, out, err = relst(*shlex.split(own, comments=True)[1:])
            assert (status, err) == (0, ""), command
            rest = " ".join(["cat", *pipes])
        out = subprocess.check_output(rest, shell=True, input=out, text=True)
        yield command, out.strip(), shown.strip()


def replay(relst, session):
    for command, printed, shown in steps(relst, session):
        assert printed == shown, command


@needs_aureus
@pytest.mark.parametrize("page", ["README.md", "docs/recipes.md"])
def test_the_strains(relst, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("strains").mkdir()
    for path in AUREUS.rglob("*.fasta.gz"):
        shutil.copy(path, "strains")
    replay(relst, "".join(blocks(page, "console")))


def test_the_searches_on_small_stand_ins(relst, tmp_path, monkeypatch):
    """One has what the page asks about, and the other is its reverse complement, mutated once."""
    rng = random.Random(4)
    letters = list(bases(rng, 45_000))
    for start, planted in {
        1000: "AGACGATCCTTCGGTGAGC",
        1278: reverse_complement("GCTTTTGCAATGTCATTTACTG"),
        3000: "AGAGTTTGATCCTGGCTCAG",
        4500: reverse_complement("TACGGTTACCTTGTTACGACTT"),
        7270: "TCATGGTGACTCATCTATTTATGAAGC",
    }.items():
        letters[start : start + len(planted)] = planted
    col = "".join(letters)
    mutant = col[:7281] + "T" + col[7282:]
    monkeypatch.chdir(tmp_path)
    Path("strains").mkdir()
    Path("strains/COL.fa").write_text(f">gi|57650036|ref|NC_002951.2|\n{col}\n")
    Path("strains/USA300.fa").write_text(f">draft\n{reverse_complement(mutant)}\n")
    gene, spa, rrna, codons, sites = (out.split() for _, out, _ in steps(relst, SEARCHES) if out)
    assert (gene[:3], gene[6:9]) == (["-", "39642", "41649"], ["+", "3351", "5358"])
    assert spa[5:] == ["1000", "1300", "0", "+", "COL", "43700", "44000", "0", "-", "USA300"]
    assert rrna == ["1", "COL", "1", "USA300"]
    assert codons[1::2] == ["TCA", "TTA"]
    assert sites[1::2] == [col[7260:7307], mutant[7260:7307]]
