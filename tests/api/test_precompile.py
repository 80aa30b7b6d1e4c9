"""`relst compile` leaves nothing for a command to compile."""

import os
import subprocess
import sys

import pytest

from relst_store.api.precompile import variants
from relst_store.index.alignment.graph import Graph
from relst_store.index.relative.index import GenomeIndex
from relst_store.index.runs.index import RunIndex
from relst_store.native.kernels import kernels

# Compiling them all takes minutes, so these programs see only a few small kernels.
FEW = """
import sys
import relst_store
from relst_store.api import precompile
from relst_store.cli import main

every = precompile.variants()
few = [each for each in every if each.function.__module__ == "relst_store.sequence.packing"]
few += [each for each in every if each.function.__name__ == "_encode"][:1]
precompile.variants = lambda: few
"""
LISTING_LOADS = """
import sys
from relst_store.cli import main
from relst_store.native import cache

load = cache.Entry.load
cache.Entry.load = lambda entry, among: print(*entry, file=sys.stderr) or load(entry, among)
sys.exit(main(sys.argv[1:]))
"""


def python(program, *arguments, **settings):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | settings)


def test_every_kernel_is_compiled_for_the_indexes_that_can_run_it():
    found = variants()
    ours = {each for each in kernels if each.__module__.startswith("relst_store.")}
    assert {each.function for each in found} == ours

    def firsts(name):
        return {each.first for each in found if each.function.__name__ == name}

    assert firsts("find_one") >= {GenomeIndex, RunIndex} and Graph in firsts("_explore")
    assert firsts("lcp_rows") == {GenomeIndex, RunIndex}


def test_commands_ask_for_nothing_else(fastas, tmp_path):
    """Each is a new process that imports only what it needs, which must not change a kernel."""
    store, planned = tmp_path / "store", {" ".join(each.entry()) for each in variants()}
    for words in [
        ("add", store, *fastas[:4]),
        ("mems", store, fastas[1]),
        ("index", store),
        ("mems", store, fastas[1], "--collection"),
        ("index", store, "--kind", "alignment", "-g", "00*"),
        ("locate", store, "ACGTTGCA", "--edits", "1"),
    ]:
        done = python(LISTING_LOADS, *words, "-q")
        assert done.returncode == 0, done.stderr
        assert done.stderr and set(done.stderr.splitlines()) <= planned


def test_the_cache_is_filled_once_for_every_user(tmp_path):
    program = f"""{FEW}
import os
os.umask(0o077)
main(["compile", "-t", "2"])
print(relst_store.compile(threads=1), len(few))
next(precompile.cache.folders().own.rglob("*.code")).unlink()
print(relst_store.compile())
"""
    done = python(program, RELST_CACHE_DIR=str(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    folder = tmp_path / "relst-kernels"
    count = len(files := list(folder.rglob("*.code")))
    assert done.stdout == f"{folder}: {count} kernels, {count} of them new\n0 {count}\n1\n"
    assert count > 1 and {path.stat().st_mode & 0o777 for path in files} == {0o644}
    assert {path.stat().st_mode & 0o777 for path in (folder, files[0].parent)} == {0o755}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("precompile.cache._candidates = lambda: iter(())", "Set RELST_CACHE_DIR"),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))", "cannot keep kernels in"),
    ],
    ids=["no-folder", "full-disk"],
)
def test_kernels_that_cannot_be_kept_are_an_error(tmp_path, fault, message):
    program = f"{FEW}\nimport resource\n{fault}\nsys.exit(main(['compile', '-t', '1', '-q']))"
    done = python(program, RELST_CACHE_DIR=str(tmp_path))
    assert done.returncode == 1 and message in done.stderr and done.stderr.count("\n") == 1
    assert not [*tmp_path.rglob("*.code"), *tmp_path.rglob("*.draft")]
