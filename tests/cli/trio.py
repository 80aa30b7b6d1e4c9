"""Three small, awkward genomes, and the answers that scanning them gives."""

import random

from pairs import bases, mutated, reverse_complement


def _genomes():
    rng = random.Random(7)
    repeat = bases(rng, 60)
    one = bases(rng, 9000) + repeat + bases(rng, 3000) + reverse_complement(repeat) + bases(rng, 99)
    two = bases(rng, 4000) + "N" * 30 + bases(rng, 500).lower() + "RY" + bases(rng, 2000)
    return {
        "ref": {"chr1 first of two": one, "chr2": two},
        "near": {"chr1": mutated(rng, one, 0.002), "gi|2|é:1-5": mutated(rng, two, 0.002)},
        "draft": {
            "c2\tturned": reverse_complement(two),
            "empty": "",
            "c1": one[:7000],
            "c3": reverse_complement(one[7000:]),
        },
    }


HEADED = _genomes()
GENOMES = {
    name: {header.split()[0]: letters for header, letters in contigs.items()}
    for name, contigs in HEADED.items()
}
CHR1 = GENOMES["ref"]["chr1"]
REPEAT = CHR1[9000:9060]
READ = CHR1[100:160] + "N" + reverse_complement(CHR1[8000:8050]) + "N" + REPEAT
PATTERNS = ["ACGT", "gattc", CHR1[50:90], REPEAT, "NNNN", "ACGTTGCATGCAACGTTTGA"]


def fasta(contigs, width=60):
    lines = []
    for header, letters in contigs.items():
        lines += [f">{header}", *(letters[at : at + width] for at in range(0, len(letters), width))]
    return "".join(f"{line}\n" for line in lines)


def scan(genome, pattern, strand="both"):
    """Return the sorted (contig, start, end, strand) of a pattern."""
    forms = {"+": pattern.upper(), "-": reverse_complement(pattern.upper())}
    hits = []
    for contig, letters in GENOMES[genome].items():
        text, found = letters.upper(), []
        for sign in "+-" if strand == "both" else "+":
            start = -1
            while (start := text.find(forms[sign], start + 1)) >= 0:
                found.append((contig, start, start + len(pattern), sign))
        hits += sorted(found)
    return hits
