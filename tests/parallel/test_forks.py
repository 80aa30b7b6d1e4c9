"""A fork at the worst moment: each program holds a thread there until the fork has begun."""

import subprocess
import sys

import pytest

START = """
import os, signal, sys, threading, time
{first}
import relst_store

arrived = threading.Event()

def fork_during(work):
    thread = threading.Thread(target=work)
    thread.start()
    assert arrived.wait(60)
    if not (child := os.fork()):
        signal.alarm(120)
        print(work(), flush=True)
        os._exit(0)
    print(os.waitpid(child, 0)[1])
    thread.join()
"""
PROPERTY = """
from relst_store.parallel.forks import cached_property

class Slow:
    @cached_property
    def value(self):
        arrived.set()
        time.sleep(0.2)
        return 7

fork_during(lambda: Slow().value)
"""
IMPORT = """
class Delay:
    def find_spec(self, name, *_):
        if name == "llvmlite" and not arrived.is_set():
            arrived.set()
            time.sleep(0.05)

sys.meta_path.insert(0, Delay())
{second}
fork_during(lambda: relst_store.open(sys.argv[1])["01a"].count("GATTA"))
"""


def printed(program, *arguments):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_fork_while_a_property_is_computed():
    assert printed(START.format(first="") + PROPERTY) == ["7", "0"]


@pytest.mark.parametrize(
    ("first", "second"), [("", ""), ("import logging", ""), ("", "import logging")]
)
def test_a_fork_while_a_first_search_imports_numba(filled, first, second):
    program = START.format(first=first) + IMPORT.format(second=second)
    assert printed(program, filled.path) == [str(filled["01a"].count("GATTA")), "0"]
