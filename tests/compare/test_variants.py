"""Variants, calls and alignments against those that the true alignment gives by brute force."""

import collections
import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pysam
import pytest
from compare.outbreak import alignment, contigs_of

import relst_store
from relst_store.compare import stored
from relst_store.query import grouped_variants

BASES = list("ACGT")


def place(start, end):
    return ("chr", start, end) if start < 2400 else ("plasmid", start - 2400, end - 2400)


def runs(marks):
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def true_variants(rows, mask):
    """Return each genome's set of (start, end, ref, alt)."""
    letters, plain = alignment(rows, mask), alignment(rows, False)
    reference, found = letters[0], {}
    for (name, (_, inserted)), own in zip(rows.items(), plain, strict=True):
        differing = np.flatnonzero(np.isin(own, BASES) & (own != plain[0])).tolist()
        changes = [(at, at + 1, own[at]) for at in differing] + [(at, at, "GG") for at in inserted]
        changes += [(start, end, "-") for start, end in runs(own == "-")]
        found[name] = {
            (start, end, "".join(reference[start:end]) or "-", str(alt))
            for start, end, alt in changes
            if "N" not in reference[start - (start == end) : end + (start == end)]
        }
    return found


def true_calls(rows, mask, names):
    carried, letters = (
        true_variants(rows, mask),
        dict(zip(rows, alignment(rows, mask), strict=True)),
    )
    key = lambda variant: (*variant[:2], variant[3].strip("-"))  # noqa: E731
    variants = sorted(set().union(*(carried[name] for name in names)), key=key)

    def call(variant, name):
        start, end = variant[:2]
        span = letters[name][start - (start == end) : end + (start == end)]
        return 1 if variant in carried[name] else 0 if set(span) <= set(BASES) else -1

    return variants, np.array([[call(variant, name) for name in names] for variant in variants])


@pytest.mark.parametrize("step", [1, -3])
def test_the_table_and_the_calls(rows, outbreak, mask, step):
    names = list(rows)[::step]
    comparison = outbreak.compare(genomes=names, mask=mask, threads=2)
    variants, calls = true_calls(rows, mask, names)
    assert {-1, 0, 1} == set(calls.ravel()) and {"-", "GG"} < {each[3] for each in variants}
    assert comparison.genotypes().tolist() == calls.tolist()
    assert comparison.variants(carriers=True).tolist() == [
        (
            *place(*variant[:2]),
            *variant[2:],
            (own == 1).sum(),
            (own >= 0).sum(),
            ",".join(itertools.compress(names, own == 1)),
        )
        for variant, own in zip(variants, calls, strict=True)
    ]


def test_each_genome_has_its_rows_and_their_counts(rows, outbreak, mask):
    comparison, carried = outbreak.compare(mask=mask, threads=1), true_variants(rows, mask)
    expected, counts = [], []
    for name, letters in zip(rows, alignment(rows, mask), strict=True):
        kinds = {"-": "deletion", "GG": "insertion"}
        own = [(*each, kinds.get(each[3], "substitution")) for each in carried[name]]
        is_missing = ~np.isin(letters, [*BASES, "-"])
        tally = collections.Counter(each[4] for each in own)
        totals = (tally[kind] for kind in ("substitution", "insertion", "deletion"))
        counts.append((name, *totals, is_missing.sum(), 0))
        own += [(start, end, ".", ".", "missing") for start, end in runs(is_missing)]
        expected += [(*place(*each[:2]), *each[2:], name) for each in sorted(own)]
    assert comparison.variants(each=True).tolist() == expected
    assert comparison.summary().tolist() == counts


def test_regions_divide_the_rows(outbreak):
    comparison = outbreak.compare(threads=1)
    whole = comparison.variants()
    insertion, deletion = whole[whole.ref == "-"][0], whole[whole.alt == "-"][0]
    cut = f"{insertion.contig}:{insertion.start}-{insertion.start}"
    assert comparison.variants(cut).tolist() == [insertion.tolist()]
    inside = f"{deletion.contig}:{deletion.end}-{deletion.end}"
    assert comparison.variants([inside, inside]).tolist() == [deletion.tolist()]
    parts = "chr:1-1000", "chr:1001-", "plasmid"
    assert [row for part in parts for row in comparison.variants(part).tolist()] == whole.tolist()
    for column in "substitutions", "insertions", "missing":
        totals = sum(comparison.summary(part)[column] for part in parts)
        assert totals.tolist() == comparison.summary()[column].tolist()
    assert len(comparison.variants("chr:1-5")) == 0 and comparison.genotypes("chr:1-5").shape == (
        0,
        71,
    )


def test_vcf_holds_the_same_calls(rows, outbreak, mask, relst, tmp_path):
    (tmp_path / "s.vcf").write_text(relst("variants", outbreak.path, "--vcf", *masking(mask)).out)
    found = {}
    for record in pysam.VariantFile(tmp_path / "s.vcf"):
        ref, alt = record.alleles
        padding = len(ref) != len(alt)
        key = (
            record.contig,
            record.start + padding,
            record.stop,
            ref[padding:] or "-",
            alt[padding:] or "-",
        )
        found[key] = [
            -1 if each["GT"][0] is None else each["GT"][0] for each in record.samples.values()
        ]
    variants, calls = true_calls(rows, mask, list(rows))
    keys = [(*place(*variant[:2]), *variant[2:]) for variant in variants]
    assert found == dict(zip(keys, calls.tolist(), strict=True))


def masking(mask):
    return ("--mask", mask) if mask else ()


def test_msa_is_the_alignment(rows, outbreak, mask, relst):
    letters, comparison = alignment(rows, mask), outbreak.compare(mask=mask, threads=1)

    def texts(columns):
        return list(zip(rows, map("".join, letters[:, columns]), strict=True))

    assert list(comparison.msa()) == texts(slice(None))
    assert list(comparison.msa("plasmid:11-500")) == texts(slice(2410, 2900))
    has = np.array([(letters == base).sum(axis=0) for base in BASES])
    is_variable, is_core = (has > 0).sum(axis=0) > 1, has.sum(axis=0) >= 0.97 * len(rows)
    assert list(comparison.msa(variable=True)) == texts(is_variable)
    assert list(comparison.msa(core=0.97)) == texts(is_core)
    done = relst("msa", outbreak.path, "--variable", "--core", 0.97, "-w", 0, *masking(mask))
    assert done.out == "".join(f">{n}\n{s}\n" for n, s in texts(is_variable & is_core))
    constant = (has[:, is_core & ~is_variable] > 0).sum(axis=1)
    assert done.err.endswith(f"-fconst: {','.join(map(str, constant))}\n")


def test_a_poor_genome_that_empties_the_core_is_named(outbreak):
    with pytest.warns(UserWarning, match=r"the core has only .* are 'poor' \(2\d%\)"):
        outbreak.compare(threads=1).msa(core=1)


def outputs(relst, path, *options):
    commands = [("variants",), ("variants", "--each"), ("msa", "--variable"), ("distances",)]
    done = [relst(command, path, *rest, *options) for command, *rest in commands]
    assert [each.status for each in done] == [0] * len(commands), done
    return [each.out for each in done]


def test_an_index_changes_no_output_and_only_new_genomes_are_compared(
    rows, outbreak, relst, tmp_path, monkeypatch
):
    path = shutil.copytree(outbreak.path, tmp_path / "s.relst")
    store, compared = relst_store.open(path, "a"), []
    choices = [(), ("-g", "g2*", "-g", "g1*", "--mask", outbreak.path.with_name("mask.bed"))]
    expected = [outputs(relst, path, "--reference", "g5", *choice) for choice in choices]
    assert store.index("variants", reference="g5") and not store.index("variants", reference="g5")
    table = stored._table
    monkeypatch.setattr(
        stored, "_table", lambda *both: compared.append(both[1].size) or table(*both)
    )
    assert [outputs(relst, path, "--reference", "g5", *choice) for choice in choices] == expected
    assert not compared and not store.verify()
    store.remove("g7")
    store.add(contigs_of(*rows["g7"]), "new", threads=1)
    stale = outputs(relst, path, "--reference", "g5")
    assert set(compared) == {1}
    store.drop_index()
    assert outputs(relst, path, "--reference", "g5") == stale


def test_little_memory_and_other_workers_change_nothing(outbreak):
    expected = outbreak.compare(threads=1).variants(each=True).tolist()
    assert outbreak.compare(memory=20_000, threads=2).variants(each=True).tolist() == expected
    with ThreadPoolExecutor(2) as executor:
        comparison = outbreak.compare(memory="1M", scheduler=executor)
        assert comparison.variants(each=True).tolist() == expected


def test_what_cannot_be_compared_is_refused(outbreak, relst, tmp_path):
    path = shutil.copytree(outbreak.path, tmp_path / "s.relst")
    relst_store.open(path, "a").add({"c": "ACGT" * 50}, "other", as_reference=True)
    (tmp_path / "wrong.bed").write_text("chr9\t1\t5\n")
    for words, message in [
        ((), "2 references: 'g0', 'other'. Name any genome with --reference"),
        (("--reference", "gO"), "gO"),
        (("-g", "g1", "--mask", tmp_path / "wrong.bed"), "no contig named 'chr9'"),
        (("-g", "g1", "--region", "chr:1-9999"), "only 2,400 letters"),
        (("--each", "--vcf"), "give only one of"),
    ]:
        done = relst("variants", path, *words)
        assert done.status and not done.out and message in done.err


@pytest.mark.parametrize("kind", ["--variants", "--distances"])
def test_plots_are_drawn(outbreak, relst, tmp_path, kind):
    pytest.importorskip("matplotlib")
    assert relst("plot", outbreak.path, kind, "-o", tmp_path / "a.svg").status == 0
    assert "71 genomes" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("region", [None, "chr:500-1500"])
def test_variants_by_group(relst, outbreak, mask, monkeypatch, region):
    monkeypatch.setattr(grouped_variants, "_CELLS_COUNTED", 100)
    monkeypatch.setattr(grouped_variants, "_ROWS", 30)
    comparison, by = outbreak.compare(mask=mask), "nullif(substr(genome, -1), '3')"
    labels = np.array([name[-1].replace("3", ".") for name in comparison.genomes])
    expected = [
        (*row[:5], group, (own[labels == group] == 1).sum(), (own[labels == group] >= 0).sum())
        for row, own in zip(
            comparison.variants(region).tolist(), comparison.genotypes(region), strict=True
        )
        for group in [*sorted(set(labels) - {"."}), "."]
    ]
    assert comparison.variants(region, by=by).tolist() == expected
    if mask is region is None:
        printed = relst("variants", outbreak.path, "--by", by).out.splitlines()
        assert printed[0].split()[5:] == ["group", "genomes", "called"]
        assert printed[1:] == ["\t".join(map(str, row)) for row in expected]
