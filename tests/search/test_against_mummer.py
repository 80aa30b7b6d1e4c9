import random
import shutil
import subprocess

import pytest
from pairs import bases, mutated, reverse_complement

import relst_store


@pytest.mark.skipif(not shutil.which("mummer"), reason="needs mummer")
def test_all_mems_are_those_of_mummer(tmp_path):
    rng = random.Random(5)
    repeat = bases(rng, 400)
    parts = [bases(rng, 9000) + mutated(rng, repeat, 0.02) + "NNNRY" + "AC" * 30 for _ in range(4)]
    genome = {"a": mutated(rng, parts[0] + parts[1], 0.01), "b": reverse_complement(parts[2])}
    query = parts[2] + reverse_complement(parts[1]) + parts[3] + parts[0].lower()
    for name, contigs in {"genome": genome, "query": {"q": query}}.items():
        (tmp_path / name).write_text(
            "".join(f">{n}\n{letters}\n" for n, letters in contigs.items())
        )
    command = ["mummer", "-maxmatch", "-b", "-n", "-c", "-F", "-l", "20", "genome", "query"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    expected, strand = [], "+"
    for words in map(str.split, printed.stdout.splitlines()):
        if words[0] == ">":
            strand = "-" if words[-1] == "Reverse" else "+"
            continue
        start, place, length = map(int, words[1:])
        first = place - 1 if strand == "+" else place - length
        expected.append((first, first + length, words[0], start - 1, start - 1 + length, strand))
    store = relst_store.open(tmp_path / "store", "a")
    store.add({"whole": "".join(parts)}, "reference")
    found = store.add(tmp_path / "genome", reference="reference").mems(query, 20, "mem")
    assert len(expected) > 200
    assert found.tolist() == sorted(expected)
