"""The README and the pages under docs/ say what the product does."""

import gzip
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import relst_store
from relst_store.cli.parser import parse
from relst_store.sequence.simulation import mutate, random_bases

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
FOR_DEVELOPERS = ("benchmarks", "scale", "how-it-works", "format", "components", "archive-format")
MANUAL = [page for page in PAGES if not Path(page).stem.startswith(FOR_DEVELOPERS)]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def blocks(page, *languages):
    found = BLOCK.findall((ROOT / page).read_text("utf-8"))
    return [code for language, code in found if language in languages]


def prose(path):
    return BLOCK.sub("", path.read_text("utf-8"))


def relst_calls(script):
    """Yield the arguments of each `relst` in a shell script, less pipes and redirections."""
    for line in script.replace("\\\n", " ").splitlines():
        for call in re.findall(
            r'(?:^|[|;&(]|\$ )\s*(?:\S*/)?relst ((?:"[^"]*"|.)*?)(?= \d?[|;&<>]|\)|$)', line
        ):
            yield shlex.split(call, comments=True)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def aureus(tmp_path, monkeypatch):
    """A working folder with small stand-ins for the files and the store of the examples."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    ancestor = random_bases(rng, 20_000)
    for name in ("COL", "N315"):
        fasta = b">chromosome\n" + mutate(rng, ancestor, 0.005).tobytes() + b"\n"
        Path(f"{name}.fasta.gz").write_bytes(gzip.compress(fasta))
        relst_store.open("aureus.relst", "a").add(f"{name}.fasta.gz")


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/python.md",
        "docs/collections.md",
        "docs/alignment-index.md",
        "docs/metadata.md",
        "docs/comparing.md",
        "docs/who-has-it.md",
        "docs/archives.md",
    ],
)
def test_python_examples_run(page, aureus):
    names = {}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page}, example {number}", "exec"), names)


def test_the_longest_repeat_is_right_on_a_draft(aureus):
    rng = np.random.default_rng(2)
    long, short, rest = (random_bases(rng, size).tobytes().decode() for size in (150, 120, 999))
    draft = {"a": long, "b": short, "c": long, "d": short, "e": rest + "N" * 500}
    store = relst_store.open("aureus.relst", "a")
    store.remove("N315")
    store.add(draft, "N315")
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["longest_repeat"] == 150


def test_the_manual_stays_short():
    assert sum(len((ROOT / page).read_text("utf-8").split()) for page in MANUAL) <= 18_000


def test_calls_are_found_in_a_script():
    script = "cat a | .venv/bin/relst add s \\\n - >log && relst list s  # why\nls x.relst y"
    assert list(relst_calls(script)) == [["add", "s", "-"], ["list", "s"]]


@pytest.mark.parametrize("page", PAGES)
def test_commands_parse(page):
    for script in blocks(page, "sh", "bash", "console"):
        for call in relst_calls(script):
            try:
                parse(call)
            except SystemExit as stop:  # as --help does, with 0
                assert not stop.code, f"relst {shlex.join(call)}"


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    path = ROOT / page
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(path)):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
