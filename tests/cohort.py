"""Small genomes as files, and child processes, for the tests of the store."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from relst_store.sequence.simulation import mutate, random_bases

PRELUDE = "import os, sys, relst_store\nfrom cohort import *\n"


def species(seed, count, length=3000, rate=0.005):
    """Return `count` related genomes of two contigs each."""
    rng = np.random.default_rng(seed)
    ancestor = {"chr one": random_bases(rng, length), "plasmid": random_bases(rng, length // 10)}
    return [
        {
            header: mutate(rng, letters, rate).tobytes().decode()
            for header, letters in ancestor.items()
        }
        for _ in range(count)
    ]


def write_fasta(path, contigs):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f">{header}\n{letters}\n" for header, letters in contigs.items()))
    return path


def write_all(folder, genomes):
    return [write_fasta(folder / f"{name}.fa", contigs) for name, contigs in genomes.items()]


def mixed(kinds="aabacbbcacdb", length=3000):
    """Return genomes by name, one for each letter: those of one letter are related."""
    kin = {kind: species(ord(kind), kinds.count(kind), length) for kind in set(kinds)}
    return {f"{number:02}{kind}": kin[kind].pop() for number, kind in enumerate(kinds)}


def contigs_of(genome):
    contigs = genome._stored.sequence().contigs
    return {contigs.header(i): genome.extract(name) for i, name in enumerate(genome.contigs)}


def contents(store):
    return {name: contigs_of(genome) for name, genome in store.items()}


def layout(store):
    """Return what is stored, down to a hash of every field."""

    def hashed(stored):
        fields = stored.catalog.directory.map(stored.entry, stored.catalog.mapper).content
        values = [(name, np.asarray(fields[name]).tobytes()) for name in sorted(fields)]
        return hashlib.sha256(repr(values).encode()).hexdigest()

    return [(name, g.reference, hashed(g._stored)) for name, g in store.items()]


def scan_count(contigs, pattern):
    both = pattern, pattern[::-1].translate(str.maketrans("ACGT", "TGCA"))
    texts = [letters.upper() for letters in contigs.values()]
    return sum(t.startswith(each, i) for t in texts for each in both for i in range(len(t)))


def files_of(path):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def start(code, *arguments, **environment):
    """Run `code` in a new Python, with its standard streams on pipes."""
    return subprocess.Popen(
        [sys.executable, "-u", "-c", PRELUDE + code, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | environment,
    )


def output(child):
    out, errors = child.communicate(timeout=300)
    assert child.returncode == 0, errors
    return out.strip()
