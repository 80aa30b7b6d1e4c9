"""Which kernel caches are read, and what is said of the others."""

import os
import platform
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

PROGRAM = """
import os, sys, warnings
import numba
numba.__version__ = os.environ.get("VERSION", numba.__version__)
if os.environ.get("READER") and os.getuid() == 0:  # root can write whatever the modes are
    os.getuid, os.access = lambda: 54321, lambda path, mode: mode != os.W_OK
os.umask(0o002)

from numba.core import event
from relst_store.native import cache, kernel
from relst_store.parallel import progress

cache._PACKAGE = cache.Path(sys.argv[0]).parent
progress.enabled = "PROGRESS" in os.environ

@kernel
def answer(value: int) -> int:
    return value + 1

with event.install_recorder("numba:compile") as compiled:
    assert answer(41) == 42
print(bool(compiled.buffer))
"""


class Run(NamedTuple):
    compiled: bool
    said: str


def run(folder, **settings):
    (folder / "main.py").write_text(PROGRAM)
    places = {"RELST_CACHE_DIR": str(folder / "shared"), "XDG_CACHE_HOME": str(folder / "home")}
    environment = os.environ | {"TMPDIR": str(folder), "NUMBA_CACHE_DIR": ""} | places | settings
    command = [sys.executable, "-B", folder / "main.py"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return Run(done.stdout == "True\n", done.stderr)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    first = run(folder, PROGRESS="1")
    assert first.compiled and "compiling kernel 1: __main__.answer" in first.said
    assert run(folder, VERSION="0.99.0") == (True, "")
    return folder / "shared"


@pytest.fixture
def cache(compiled, tmp_path):
    """A copy, as in an image: it is in another place, and its files have other times."""
    yield shutil.copytree(compiled, tmp_path / "shared") / "relst-kernels"
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def freeze(cache):
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)


@pytest.mark.parametrize("numba", [{}, {"VERSION": "0.99.0"}], ids=["this-numba", "unknown-numba"])
def test_a_cache_that_is_read_only_or_roots_is_read(cache, tmp_path, numba):
    freeze(cache)
    assert run(tmp_path, READER="1", PROGRESS="1", **numba) == (False, "")


def test_the_packages_cache_is_read_though_numba_has_its_own(cache, tmp_path):
    (tmp_path / "__pycache__").mkdir()
    cache.rename(tmp_path / "__pycache__" / "kernels")
    assert run(tmp_path, RELST_CACHE_DIR="", NUMBA_CACHE_DIR=str(tmp_path / "numba")) == (False, "")


@pytest.mark.parametrize("what", [".", "*", "*/*.code"])
@pytest.mark.parametrize("fault", ["mode", "owner"])
def test_what_a_third_user_could_write_is_not_trusted(cache, tmp_path, what, fault):
    if fault == "owner" and os.getuid():
        pytest.skip("only root can give files away")
    for path in [cache] if what == "." else cache.glob(what):
        path.chmod(0o775) if fault == "mode" else os.chown(path, 12345, -1)
    compiled, said = run(tmp_path)
    assert compiled and said.count("not trusted") == 1 and str(cache) in said


def test_a_file_that_is_cut_or_in_anothers_place_is_not_run(cache, tmp_path):
    one, other = cache.glob("*/*.code")
    contents = one.read_bytes(), other.read_bytes()
    for spoilt in (contents[::-1], [each[:-1] for each in contents]):
        one.write_bytes(spoilt[0])
        other.write_bytes(spoilt[1])
        assert run(tmp_path) == (True, "")


def test_code_for_another_processor_is_not_run_and_both_are_kept(cache, tmp_path):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert [run(tmp_path, **each).compiled for each in (other, other, {})] == [True, False, False]
    if platform.machine() == "x86_64":
        freeze(cache)
        compiled, said = run(tmp_path, READER="1", NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
        assert compiled and "has no code for this processor" in said
