"""A family of genomes that is written as an alignment, so that every answer can be read off it."""

import random

import numpy as np
from pairs import bases

import relst_store

LENGTHS = {"chr": 2400, "plasmid": 600}
MASK = [("chr", 100, 180), ("chr", 1205, 1206), ("plasmid", 300, 420)]


def family(count, seed=24):
    """Return each genome's letter for each column of the first, with its insertions apart.

    Changes keep to every twelfth column, so that an aligner has no choice.
    """
    rng, length = random.Random(seed), sum(LENGTHS.values())
    sites = [
        at for at in range(5, length, 12) if min(abs(at - end) for end in (0, 2400, 3000)) > 40
    ]
    first = list(bases(rng, length))
    for at in sites:  # no indel here can slide
        first[at - 1 : at + 4] = "ACGTC"
    first[900:904] = "NNRN"
    indels = rng.sample([at for at in sites if abs(at - 900) > 30][::5], 12)
    members = [(first, set())]
    while len(members) < count:
        parent, inserted = rng.choice(members)
        letters, inserted = list(parent), set(inserted)
        for at in rng.choices(sites[::3], k=rng.choice([0, 1, 1, 2, 4])):
            letters[at + 7] = rng.choice("ACGT")
        if rng.random() < 0.2 and (at := rng.choice(indels)) in indels[:6]:
            letters[at : at + 3] = "---"
        elif rng.random() < 0.1:
            inserted.add(rng.choice(indels[6:]))
        members.append((letters, inserted))
    rows = {"g0": members[0]}
    for number, (true, inserted) in enumerate(members[1:], 1):
        letters = list(true)
        for _ in range(rng.choice([0, 0, 1, 3])):
            at, size = rng.choice(sites), rng.choice([1, 9, 30])
            if min(abs(at - indel) for indel in indels) > 48:
                letters[at : at + size] = rng.choice("NNR" if size == 1 else "N") * size
        rows[f"g{number}"] = letters, inserted
    poor = ["N" if 60 < at < 2300 else letter for at, letter in enumerate(first)]
    return rows | {"poor": (poor, set())}


def contigs_of(letters, inserted):
    own = ["GG" * (at in inserted) + letter.strip("-") for at, letter in enumerate(letters)]
    return {"chr": "".join(own[:2400]), "plasmid": "".join(own[2400:])}


def write_store(folder, rows):
    store = relst_store.open(folder / "s.relst", "a")
    paths = []
    for name, row in rows.items():
        paths.append(folder / f"{name}.fa")
        paths[-1].write_text("".join(f">{c}\n{s}\n" for c, s in contigs_of(*row).items()))
    store.add(paths[0], threads=1)
    store.add_many(paths[1:], reference="g0", tree=False, threads=1)
    (folder / "mask.bed").write_text("".join(f"{c}\t{a}\t{b}\n" for c, a, b in MASK))
    return store


def alignment(rows, is_masked):
    """Return [genome, column] as letters."""
    letters = np.array([list(letters) for letters, _ in rows.values()])
    letters[:, ~np.isin(letters[0], list("ACGT"))] = "N"
    for contig, start, end in MASK if is_masked else ():
        origin = 2400 * (contig == "plasmid")
        letters[:, origin + start : origin + end] = "N"
    return letters
