"""The suite checks itself."""

import re
from pathlib import Path

import pytest


def test_every_file_of_tests_is_collected(pytestconfig):
    """pytest passes over some names in silence, such as that of a folder called build."""
    if pytestconfig.args != pytestconfig.getini("testpaths"):
        pytest.skip("only some of the tests were asked for")
    files = Path(__file__).parent.rglob("*.py")
    with_tests = {file for file in files if re.search("^def test_", file.read_text(), re.M)}
    assert with_tests - pytestconfig.collected_files == set()
