import os
import subprocess
import sys

import numpy as np
import pytest

from relst_store.native import Bytes, Struct, StructArray, Words, kernel


class Row(Struct):
    first: int
    values: Words


class Lookalike(Struct):
    first: int
    values: Words


@kernel
def _read(row: Row, places: Words, letters: Bytes) -> int:
    return row.first + row.values[places[0]] + len(letters[places[1] :])


@kernel
def _total(rows: StructArray[Row]) -> int:
    total = 0
    for i in range(len(rows)):
        total += rows[i].first * rows[i].values[1]
    return total


ROW = Row(100, np.arange(3))


def test_bounds_are_checked_in_the_tests():
    assert _read(ROW, np.array([2, 1]), b"ACGT") == 105
    for places in ([3, 0], [-1, 0], [0, 5], [0]):
        with pytest.raises(IndexError, match="out of bounds"):
            _read(ROW, np.array(places), b"ACGT")


@pytest.mark.parametrize(
    "arguments",
    [
        (Lookalike(1, ROW.values), np.zeros(2, np.int64), b""),
        (Row(1, np.zeros(2)), np.zeros(2, np.int64), b""),
        (None, np.zeros(2, np.int64), b""),
        *((ROW, np.zeros(2, dtype), b"") for dtype in ("f8", "u8", "i4", ">i8")),
        (ROW, np.zeros(2, np.int64), np.zeros(2, np.int8)),
    ],
)
def test_the_wrong_struct_or_dtype_is_refused(arguments):
    with pytest.raises(TypeError):
        _read(*arguments)


def test_a_kernel_loops_over_many_structs():
    rows = [Row(first, np.array([0, first + 1])) for first in range(4)]
    assert _total(StructArray.of(rows)) == 2 + 6 + 12
    with pytest.raises(TypeError):
        _total(StructArray.of([Lookalike(1, ROW.values)]))


HELPERS = """
from relst_store.native import helper
import constants

@helper
def scaled(value):
    return value * constants.FACTOR + {offset}
"""
PROGRAM = """
import resource, sys
import numba
numba.__version__ = sys.argv[1] or numba.__version__
if sys.argv[2] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

from numba.core import event
import helpers
from relst_store.native import kernel

@kernel
def answer(value: int) -> int:
    return helpers.scaled(value)

with event.install_recorder("numba:compile") as compiled:
    print(answer(10), bool(compiled.buffer), "relst_store.native.internals" in sys.modules)
"""


def python(program, *arguments, **environment):
    command = [sys.executable, "-B", program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("version", ["", "0.99.0"], ids=["this-numba", "unknown-numba"])
def test_an_edit_to_a_helper_or_a_constant_is_compiled_even_after_a_full_disk(tmp_path, version):
    from relst_store.native.compiler import IS_TESTED

    def run(factor, offset, disk="free"):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        (tmp_path / "helpers.py").write_text(HELPERS.format(offset=offset))
        printed = python(tmp_path / "main.py", version, disk, RELST_CACHE_DIR=str(tmp_path))
        answer, was_compiled, used_internals = printed.split()
        assert used_internals == str(IS_TESTED and not version)
        return int(answer), was_compiled == "True"

    (tmp_path / "main.py").write_text(PROGRAM)
    assert [run(2, 0), run(2, 0)] == [(20, True), (20, False)]
    assert [run(2, 1, "full"), run(2, 1), run(3, 1)] == [(21, True), (21, True), (31, True)]


STRUCTS = """
from relst_store.native import Struct, Words

class Inner(Struct):
    values: Words

class Outer(Struct):
    inner: Inner
"""
BROKEN = """
import sys
import numpy as np
from relst_store.native import helper, kernel
from structs import Inner, Outer

@helper
def first(outer):
    return outer.inner.values[0]

@kernel
def before(outer: Outer) -> int:
    return first(outer)

@kernel
def after(outer: Outer) -> int:
    return first(outer) + len(outer.inner.values)

outer = Outer(Inner(np.array([7, 8])))
if sys.argv[1] == "import":
    sys.modules["relst_store.native.internals"] = None
print(before(outer))
if sys.argv[1] == "compile":
    sys.modules["relst_store.native.internals"]._KernelCompiler.define_pipelines = None
print(after(outer), before(outer), sys.modules["relst_store.native.compiler"].backend.__name__)
"""


@pytest.mark.parametrize("failure", ["none", "import", "compile"])
def test_a_private_part_of_numba_that_fails_is_given_up(tmp_path, failure):
    from relst_store.native.compiler import IS_TESTED

    if not IS_TESTED:
        pytest.skip("this numba's private parts are never used")
    (tmp_path / "main.py").write_text(BROKEN)
    (tmp_path / "structs.py").write_text(STRUCTS)
    printed = python(tmp_path / "main.py", failure, RELST_CACHE_DIR=str(tmp_path))
    backend = "internals" if failure == "none" else "public"
    assert printed.split() == ["7", "9", "7", f"relst_store.native.{backend}"]


SEARCHES = """
import sys
import numba
numba.__version__ = sys.argv[2] or numba.__version__
import relst_store
genome = relst_store.open(sys.argv[1])["01a"]
text = genome.text()[:300].replace(b"\\1", b"N")
print(genome.fm.lf(range(0, len(genome), 7)).tolist())
if not sys.argv[2]:
    patterns = [text[at : at + 3 + at % 30] for at in range(250)]
    print(genome.locate_many(patterns).tolist(), genome.mems(text[::-1] + text, 8).tolist())
    print(genome.lcp[:].tolist(), genome.fm.psi(range(len(genome))).tolist())
"""


def test_unchecked_kernels_and_an_unknown_numba_give_the_same_answers(filled, tmp_path):
    program = tmp_path / "searches.py"
    program.write_text(SEARCHES)
    checked = python(program, filled.path, "", RELST_CHECK_BOUNDS="1")
    assert python(program, filled.path, "", RELST_CHECK_BOUNDS="0") == checked
    assert python(program, filled.path, "0.99.0") == checked.splitlines(keepends=True)[0]


def test_disabling_the_jit_is_refused_clearly(filled):
    command = [sys.executable, "-m", "relst_store", "count", filled.path, "ACGT"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stdout) == (1, b"")
    assert done.stderr.endswith(b"Unset NUMBA_DISABLE_JIT.\n") and done.stderr.count(b"\n") == 1
