import json
import random
import shutil

import pysam
import pytest
from cli.trio import CHR1, GENOMES, HEADED, fasta
from pairs import bases, reverse_complement

import relst_store
from relst_store.cli import plots


def names(relst, store):
    return [row[0] for row in relst("list", store).rows]


def test_list_and_info_agree_with_the_files(relst, trio):
    result = relst("list", trio)
    assert result.out.startswith("#genome\treference\tcontigs\tlength\tbytes\tbits_per_base\n")
    assert [row[:4] for row in result.rows] == [
        (name, "." if name == "ref" else "ref", len(contigs), sum(map(len, contigs.values())))
        for name, contigs in GENOMES.items()
    ]
    facts = json.loads(relst("info", trio, "draft", "--json").out)
    assert [contig["name"] for contig in facts["contigs"]] == list(GENOMES["draft"])
    assert sum(facts["components"].values()) == facts["bytes"] == result.rows[2][4]
    assert json.loads(relst("info", trio, "--json").out)["genomes"] == 3
    assert "format version" in relst("info", trio).out
    assert "draft.fa" in relst("info", trio, "draft").out


@pytest.mark.parametrize("name", list(HEADED))
def test_extract_gives_back_the_file(relst, trio, name):
    assert relst("extract", trio, name).out == fasta(HEADED[name])
    assert relst("extract", trio, name, "--width", 0).out == fasta(HEADED[name], 10**6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [([], []), (["--reverse-complement"], ["-i"]), (["--width", 7], ["-n", "7"])],
)
def test_extract_matches_samtools(relst, trio, tmp_path, ours, theirs):
    path = tmp_path / "draft.fa"
    path.write_text(fasta({name: text for name, text in GENOMES["draft"].items() if text}))
    regions = ["c2", "c2:1,990-2,600", "c1:1-60", "c1:7000", "c3:5-5", "c3:5000-", "c1:-61"]
    pysam.faidx(*theirs, "-o", str(tmp_path / "out.fa"), str(path), *regions)
    expected = (tmp_path / "out.fa").read_text()
    assert relst("extract", trio, "draft", regions[0], *ours, *regions[1:]).out == expected


def test_extract_reads_bed(relst, trio, tmp_path):
    bed = tmp_path / "genes.bed"
    bed.write_text("chr1\t0\t10\tgene\t0\t-\nchr1\t20\t25\n")
    plain = {"chr1:1-10": CHR1[:10], "chr1:21-25": CHR1[20:25]}
    assert relst("extract", trio, "ref", "--bed", bed).out == fasta(plain)
    turned = {"gene/rc": reverse_complement(CHR1[:10]), "chr1:21-25": CHR1[20:25]}
    result = relst("extract", trio, "ref", "--bed", bed, "--stranded", "--bed-names")
    assert result.out == fasta(turned)


@pytest.mark.parametrize("options", [[], ["--keep-orientation"]])
def test_extract_gives_back_many_short_contigs(relst, copy, tmp_path, options):
    letters = GENOMES["ref"]["chr2"] + CHR1
    pieces = [letters[at : at + 150] for at in range(0, len(letters), 150)]
    contigs = {f"p{n} x": reverse_complement(p) if n % 3 else p for n, p in enumerate(pieces)}
    (tmp_path / "bits.fa").write_text(fasta(contigs))
    assert relst("add", copy, tmp_path / "bits.fa", "--reference", "ref", *options).status == 0
    assert relst("extract", copy, "bits").out == fasta(contigs)
    turned = {h.replace(" ", "/rc "): reverse_complement(p) for h, p in contigs.items()}
    assert relst("extract", copy, "bits", "-i").out == fasta(turned)
    assert relst("archive", copy, tmp_path / "bits.zip").status == 0  # which checks the digest
    assert relst("extract", tmp_path / "bits.zip", "bits").out == fasta(contigs)


def test_add_names_genomes(relst, fastas, tmp_path):
    store, listed = tmp_path / "new.relst", tmp_path / "list.tsv"
    listed.write_text(f"listed\t{fastas['near']}\n", "utf-8")
    assert "added mine as a reference" in relst("add", store, fastas["ref"], "--name", "mine").out
    assert relst("add", store, "--list", listed, "-q", "--memory", "1G") == (0, "", "")
    assert relst("add", store, fastas["ref"], "--each-record", "--as-reference").status == 0
    assert names(relst, store) == ["mine", "listed", "chr1", "chr2"]


def test_a_batch_says_what_was_and_was_not_added(relst, copy, fastas, tmp_path):
    good, page = tmp_path / "good.fa", tmp_path / "page.fa"
    good.write_text(fasta({"x": bases(random.Random(1), 500)}))
    page.write_text("<html>404</html>\n")
    result = relst("add", copy, page, good, fastas["ref"])
    assert result.status == 1
    assert "added 1 of 3 genomes ('good'). Not added: 'page', 'ref'." in result.err
    assert "web page" in result.err
    result = relst("add", copy, good, fastas["ref"], "--skip-existing")
    assert (result.status, result.out.count("skipped")) == (0, 2)


def test_an_alignment_is_added_and_restored_with_no_trees(relst, tmp_path):
    letters, aligned = bases(random.Random(2), 900), tmp_path / "aligned.fa"
    aligned.write_text(fasta({"one": letters, "two": letters[:400] + "-.-" + letters[403:]}))
    store, restored, archive = (tmp_path / name for name in ("s", "restored", "s.zip"))
    assert relst("add", store, aligned, "--each-record", "--ungap", "--no-tree").status == 0
    assert relst("archive", store, archive).status == 0
    assert relst("restore", archive, restored, "--no-tree").status == 0
    for path in (store, restored):
        assert not relst_store.open(path)["two"]._stored.entry.has_tree
        rows = relst("count", path, letters[390:400] + letters[403:413]).rows
        assert [row[1:] for row in rows] == [("one", 0), ("two", 1)]


def test_a_failed_first_add_leaves_nothing(relst, tmp_path):
    result = relst("add", tmp_path / "new.relst", tmp_path / "missing.fa")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert not list(tmp_path.iterdir())


def test_add_vcf(relst, copy, tmp_path):
    other = "ACGT".replace(CHR1[99], "")[0]
    vcf, contig_map = tmp_path / "calls.vcf", tmp_path / "map.tsv"
    vcf.write_text(
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB\n"
        f"1\t100\t.\t{CHR1[99]}\t{other}\t.\t.\t.\tGT\t0/1\t1|1\n"
    )
    contig_map.write_text("1\tchr1\n")
    words = ["add", copy, "--vcf", vcf, "--reference", "ref", "--samples", "A"]
    assert "Did you mean 'chr1'?" in relst(*words).err
    assert "Unphased" in relst(*words, "--contig-map", contig_map).err
    assert names(relst, copy)[3:] == ["A#1", "A#2"]
    assert relst_store.open(copy)["A#2"].extract("chr1", 99, 100) == other


def test_remove(relst, copy, tmp_path):
    assert relst("remove", copy, "ref").status == 1
    assert relst("remove", copy, "near").out == "removed near\n"
    assert names(relst, copy) == ["ref", "draft"]
    assert relst("remove", tmp_path / "typo", "ref").status == 1
    assert not (tmp_path / "typo").exists()


def test_archive_and_restore(relst, trio, tmp_path):
    archive, store = tmp_path / "trio.zip", tmp_path / "back.relst"
    assert "3 genomes" in relst("archive", trio, archive).out
    assert names(relst, archive) == list(GENOMES)
    assert relst("verify", archive).status == relst("info", archive, "near").status == 0
    assert relst("extract", archive, "draft").out == fasta(HEADED["draft"])
    assert relst("count", archive, "ACGT")[:2] == (1, "")
    assert relst("restore", archive, store, "-g", "d*").status == 0
    assert names(relst, store) == ["ref", "draft"]
    assert relst("verify", store, "--deep").status == 0


def test_damage_is_named(relst, copy):
    largest = max(
        (path for path in copy.rglob("*") if path.is_file()), key=lambda p: p.stat().st_size
    )
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.chmod(0o644)
    largest.write_bytes(content)
    result = relst("verify", copy)
    assert result.status == 1
    assert "genome 'ref'" in result.err and "'near', 'draft'" in result.err
    result = relst("count", copy, "ACGT", "--verify")
    assert (result.status, result.out, "damaged" in result.err) == (1, "", True)


def test_plots_show_the_store(relst, trio, tmp_path):
    assert relst("plot", trio, "-o", tmp_path / "sizes.svg").status == 0
    assert "draft" in (tmp_path / "sizes.svg").read_text()
    assert relst("plot", trio, "draft", "-o", tmp_path / "dots.png").status == 0
    assert (tmp_path / "dots.png").read_bytes().startswith(b"\x89PNG")

    store = relst_store.open(trio)
    bars = plots.sizes([store["near"]], "").axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(store.table("near")[0][-1])
    assert "40 genomes" in plots.sizes([store["near"]] * 40, "").axes[0].get_ylabel()
    same, other = plots.dot_plot(store["draft"], store["ref"], 1).axes[0].collections
    across, up = same.get_offsets().T
    on_diagonal = abs(up - across - len(GENOMES["draft"]["c2"]) / 1000) < 1e-9
    assert on_diagonal.sum() == len(GENOMES["draft"]["c1"]) - 31
    assert len(other.get_offsets()) > len(across)


def test_demo_runs_again_and_overwrites_nothing(relst, tmp_path):
    first = relst("demo", tmp_path)
    assert first.status == 0 and "compile" in first.err
    assert "chr1\t400000\t400024" in first.out
    assert "relative to ancestor" in first.out
    assert "rare\t3\t3\n" in first.out
    assert relst("demo", tmp_path).out.count("skipped") == 5
    shutil.rmtree(tmp_path / "cohort.relst")
    (tmp_path / "cousin.fa").write_text(">mine\nACGT\n")
    assert relst("demo", tmp_path).status == 1
    assert (tmp_path / "cousin.fa").read_text() == ">mine\nACGT\n"


def test_the_plot_of_an_archive_shows_sequence(relst, trio, tmp_path):
    relst("archive", trio, tmp_path / "trio.zip")
    genome = relst_store.open(tmp_path / "trio.zip")["ref"]
    bars = plots.sizes([genome], "").axes[0].containers
    widths = {bar.get_label(): bar[0].get_width() for bar in bars}
    assert widths["sequence"] > 1.9 > widths["metadata"]


def test_rename_copy_compact_and_repair(relst, copy, tmp_path):
    counts = [row[2] for row in relst("count", copy, "ACGT").rows]
    assert relst("rename", copy, "ref", "base").status == 0
    assert "copied 2 genomes" in relst("copy", copy, tmp_path / "few", "-g", "d*").out
    assert names(relst, tmp_path / "few") == ["base", "draft"]
    assert "3 genomes" in relst("compact", copy, "--no-trees").out
    assert not list(copy.glob("packs/*/components/w_c"))
    next(copy.glob("packs/*/components/lcp/c.0")).unlink()
    assert "relst repair" in relst("verify", copy).err
    assert "rebuilt base" in relst("repair", copy).out
    assert [row[2] for row in relst("count", copy, "ACGT").rows] == counts
    for words in (["--trees", "--no-trees"], ["-g", "draft"]):
        assert relst("compact", copy, *words).status == 2
    for command, *words in (["compact"], ["repair"], ["rename", "a", "b"]):
        assert relst(command, tmp_path / "typo", *words).status == 1
    assert not (tmp_path / "typo").exists()
