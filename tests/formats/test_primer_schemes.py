import pytest
from input_forms import FORMS

from relst_store.errors import InputError
from relst_store.formats.primers import primer_pairs, read_assays, typed_assay
from relst_store.formats.queries import read_queries

F, R, P = "GCGCGCAATACGAGGGCACA", "GGGTTGTTAGTGGGCTGGGACC", "TCAGGATCCTTGACGTACAGTCAA"
G, S = "ATGGCTTACCGTTAGACCTGA", "CTTGAACGGTCATAGCTCAGT"
CONTIG = F + "TTTT" + R[::-1].translate(str.maketrans("ACGT", "TGCA"))


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "primers").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_assays(tmp_path / "primers", lambda contig, start, end: CONTIG[start:end])

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"s {F} {R}",
        f"name,reverse,forward\ns,{R},{F}",
        f"name reverse forward\ns {R} {F}",
        f'"name","rev","fwd"\n"1","s","{R}","{F}"',
        f"ID;R primer;F primer\ns;{R};{F}",
        f"Name,ReversePrimer,ForwardPrimer,Probe\ns,{R},{F},",
        f"name,left,right (3'-5')\ns,{F},{R[::-1]}",
        f"name\tpool\tseq\ns_RIGHT\t1\t{R}\ns_LEFT\t1\t{F}",
        f"# scheme\nchr\t0\t20\ts_LEFT_1\t1\t+\t{F}\nchr\t24\t46\ts_RIGHT_1\t1\t-\t{R}",
        "chr\t0\t20\ts_LEFT\tpool_1\t+\nchr\t24\t46\ts_RIGHT\tpool_1\t-",
        "chr 0 20 s_LEFT\nchr 24 46 s_RIGHT",
        f">s-F\n{F}\n>s-R x\n{R.lower()}",
        f">s forward\n{F}\n>s reverse\n{R}",
        f"sF,{F}\nsR,{R}",
        f"s_F1,{F}\ns_R2,{R}",
        f"fwd_s,{F}\nrev_s,{R}",
        f"name,direction,sequence\ns,reverse,{R}\ns,forward,{F}",
        f"gene,primer,sequence\ns,F,{F}\ns,R,{R}",
    ],
)
def test_one_pair_in_every_layout(read, text):
    assert read(text) == [("s", [F], [R], [])]


@pytest.mark.parametrize("form", FORMS)
def test_a_scheme_with_alternates_in_every_form(read, form):
    names = {"1_LEFT": F, "1_LEFT_alt0": G, "1_RIGHT": R, "1_PROBE": P, "2_LEFT_1": G, "2_RIGHT": S}
    text = "".join(f"c\t1\t9\té_{name}\t1\t+\t{letters}\n" for name, letters in names.items())
    assays = read(FORMS[form](text))
    assert assays == [("é_1", [F, G], [R], [P]), ("é_2", [G], [S], [])]
    pairs = primer_pairs(assays)
    assert pairs.letters.tobytes().decode() == F + R + G + R + G + S
    assert [pairs.name(at) for at in range(0, 6, 2)] == ["é_1", "é_1", "é_2"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"name,forward,probe,reverse\ns,{F},FAM-{P}-BHQ1,{R}", [("s", [F], [R], [P])]),
        (f"N1-F,{F}\nN1-P,{P}\nN1-R,{R}", [("N1", [F], [R], [P])]),
        (f"27F,{F}\n1492R,{R}", [("27F-1492R", [F], [R], [])]),
        (f"{F},{R}", [(f"{F}-{R}", [F], [R], [])]),
        (
            f"g_F1,{F}\ng_R1,{R}\ng_F2,{G}\ng_R2,{S}\ng_P,{P}",
            [("g_1", [F], [R], [P]), ("g_2", [G], [S], [P])],
        ),
        (f"HindIII,{F}I{G},{R}", [("HindIII", [f"{F}N{G}"], [R], [])]),
    ],
)
def test_probes_and_other_namings(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"name,forward,reverse,probe\ns,{F},,{P}", "line 2: .*reverse primer is empty"),
        (f"name,forward,reverse\ns,{F},{R}\nt,{F}", "line 3: .*reverse primer is empty"),
        (f"s,{F},{P},{R}", "line 1: expected two primers, but found 3"),
        (f"a_F,{F}\na_R,{R}\nb_F,{G}", "line 3: 'b_F' has no partner"),
        (f"one,{F}\ntwo,{R}", "line 1: 'one' does not say"),
        ("chr\t0\t20\ts_LEFT\nchr\tx\t46\ts_RIGHT", "line 2: expected a row of BED"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_typed_oligos():
    assert typed_assay(f"5'-{F}-3'", f"3'-{R[::-1]}-5'", f"FAM-{P}I-MGB")[1:] == (
        [F],
        [R],
        [P + "N"],
    )


@pytest.mark.parametrize("text", ["AluI,{}\n", ">AluI\n{}\n"])
def test_inosine_is_n_only_on_request(tmp_path, text):
    (path := tmp_path / "a").write_text(text.format(f"{F}I{R}"))
    [batch] = read_queries(path, reads_inosine=True)
    assert (batch.name(0), batch.letters.tobytes().decode()) == ("AluI", f"{F}N{R}")
    with pytest.raises(InputError, match="--iupac"):
        list(read_queries(path))
