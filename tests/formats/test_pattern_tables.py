import itertools
import random

import pytest
from input_forms import FORMS
from test_sequence_reading import queries, write  # noqa: F401

from relst_store.errors import InputError

ONE, TWO = "GATTACAGGCTTAACCGT", "TTGACCATGCAAGTCGGC"
NAMES = ["gag", "TAT", "gyrA", "16S", "806R", "S", "A", "mutant", "forward", "primer 1", "é_F"]
HEADINGS = [(), ("Name", "Sequence"), ("Primer", "Sequence (5'-3')"), ("ID", "Oligo"), ("x", "y?")]
SPELLINGS = [
    ONE,
    ONE.lower(),
    ONE.replace("T", "U"),
    f"5'-{ONE}-3'",
    f"5\u2032 {ONE} 3\u2032",
    f"5-{ONE}-3",
    f"3'-{ONE[::-1]}-5'",
    "GAT TAC AGG CTT AAC CGT",
    "5'-GATTACAGGC TTAACCGT-3'",
    "5'-GATTACAGG CTTAACC GT-3'",
    f"FAM-{ONE}-BHQ1",
    f"5'-6-FAM-{ONE}-MGB-NFQ-3'",
    f"[HEX]{ONE}[BHQ-1]",
    f"/56-FAM/{ONE[:9]}/ZEN/{ONE[9:]}/3IABkFQ/",
    f"FAM-{ONE[:9]}-ZEN-{ONE[9:]}-IBFQ",
]


@pytest.fixture
def table(tmp_path):
    def table(text):
        (tmp_path / "primers").write_text(text)
        return tmp_path / "primers"

    return table


@pytest.mark.parametrize("separator", ["\t", ",", ";", ", ", " | ", " ", "   "])
@pytest.mark.parametrize("quote", ["", '"'])
def test_any_separator_heading_name_and_spelling(table, separator, quote):
    cases = list(itertools.product(HEADINGS, NAMES, SPELLINGS))
    for heading, name, spelling in random.Random(separator + quote).sample(cases, 40):
        is_spaced = not separator.strip(" ") and not quote
        if is_spaced and (
            heading == HEADINGS[-1] or (name in ("TAT", "S", "A") and " TAC " in spelling)
        ):
            continue  # nothing tells these from a title, or from the pattern's first letters
        rows = [heading, (name, spelling), ("tat", TWO)]
        text = "".join(separator.join(quote + cell + quote for cell in row) + "\n" for row in rows)
        assert queries(table(text)) == [(name, ONE), ("tat", TWO)], text


@pytest.mark.parametrize("form", FORMS)
def test_a_spreadsheet_in_every_form(write, form):  # noqa: F811
    text = f'Primers\n,,\nNote,Name,Sequence\n"a, b;\nACGT\n",é,{ONE}\n,,\nACG,TATA,TATAAA\n'
    assert queries(write(FORMS[form](text))) == [("é", ONE), ("TATA", "TATAAA")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"sequence\n{ONE}\n", [(ONE, ONE)]),
        (f"\"{ONE}\",\n5'-{TWO}-3'\n", [(ONE, ONE), (TWO, TWO)]),
        (f"{ONE} {TWO}\n", [(ONE, ONE), (TWO, TWO)]),
        (f"gag,{ONE},{TWO}\n", [("gag/1", ONE), ("gag/2", TWO)]),
        (f"name,forward,reverse\nx,{ONE},ACG\n", [("x/1", ONE), ("x/2", "ACG")]),
        (f"{ONE}\tgag\n", [("gag", ONE)]),
        ("ACGTTGCA katG\n16S ACGTTGCA\n", [("katG", "ACGTTGCA"), ("16S", "ACGTTGCA")]),
        ("a\tACGT\np1,ACGT\nAluI AGCT\n", [("a", "ACGT"), ("p1", "ACGT"), ("AluI", "AGCT")]),
        ("ACGT\t17\nTTGA 3\n", [("ACGT", "ACGT"), ("TTGA", "TTGA")]),
        (f"gag: {ONE}\ntat={TWO}\n", [("gag", ONE), ("tat", TWO)]),
        (f"7,{ONE},55.3\n", [("7", ONE)]),
        (f"sep=;\nName;Sequenz;Tm\ngag;{ONE};55,3\n;{TWO};1\n", [("gag", ONE), (TWO, TWO)]),
        (f'"name"\t"seq"\n"1"\t"gag"\t"{ONE}"\n', [("gag", ONE)]),
        (f",name,seq\n0,gag,{ONE}\n", [("gag", ONE)]),
        (f"| name | seq |\n|---|---|\n| gag | {ONE} |\n", [("gag", ONE)]),
        (f"name,seq\ngag,{ONE}\nseq,name\n{TWO},tat\n", [("gag", ONE), ("tat", TWO)]),
        (f"Gene,Primer,Sequence,Sequence length\ngag,F,{ONE},18\n", [("gag", ONE)]),
        (f"Gene,Primer,Sequence\ng,g_F,{ONE}\ng,g_R,{TWO}\n", [("g_F", ONE), ("g_R", TWO)]),
        (f"Gene,Primer,Sequence\ng,F,{ONE}\ng,R,{TWO}\n", [("g_F", ONE), ("g_R", TWO)]),
        (f"Name,Pool,Sequence\ng,x,{ONE}\ng,y,{TWO}\n", [("g", ONE), ("g", TWO)]),
        (f"chr\t4\t22\ts_1_LEFT\t1\t+\t{ONE}\n", [("s_1_LEFT", ONE)]),
        (f"chr 4 22 s_1_LEFT 1 + {ONE}\n", [("s_1_LEFT", ONE)]),
        (f"Primer;Sequenz\ngyrB-F;{ONE}\ngag;{TWO}\n", [("gyrB-F", ONE), ("gag", TWO)]),
        (f"Gen;DNA\nx;{ONE}\n", [("x", ONE)]),
        (f"Sequenz\n{ONE}\n", [(ONE, ONE)]),
        (f"name,seq (3'-5')\nx,{ONE[::-1]}\ny,5'-{TWO}-3'\n", [("x", ONE), ("y", TWO)]),
        (f"sequence 3' to 5'\n{ONE[::-1]}\n", [(ONE, ONE)]),
        (f"Nom;Amorce (3'\u21925')\nx;{ONE[::-1]}\n", [("x", ONE)]),
        (f"name sequence(3'-5')\nx {ONE[::-1]}\n", [("x", ONE)]),
        (f'"name","seq 3-5"\n"1","x","{ONE[::-1]}"\n', [("x", ONE)]),
        (f"N1-FAM,{ONE}\nHEX {TWO}\n", [("N1-FAM", ONE), ("HEX", TWO)]),
    ],
)
def test_other_layouts(table, text, expected):
    assert queries(table(text)) == expected


@pytest.mark.parametrize("line", ["GTY CAG", "GTGYCAGCMG CCR", "cg GGATCC", "1 GTGYCA", "NN ACGT"])
def test_groups_of_letters_are_one_pattern(table, line):
    pattern = line.replace(" ", "").lstrip("1")
    assert queries(table(line)) == [(pattern, pattern.upper())]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"806R\n{ONE}\n", "line 1: '806R' is not a pattern"),
        (f"{ONE}\n27F\n{TWO}\n", "line 2: '27F'"),
        (f"primer1\n{ONE}\n", "line 1: 'primer1'"),
        (f"806R\n27F\n{ONE}\n", "line 1: '806R'"),
        (f"gyrA\n{ONE}\n", "line 1: 'gyrA' seems to be a name"),
        (f"forward,{ONE}\nreverse,\n", "line 2: 'reverse'"),
        (f"forward,GATTQ\nreverse,{TWO}\n", "line 1: no cell"),
        ("ACGT\n\n12\n", "line 3: '12'"),
        ("ACGTIACG\n", "line 1: .*inosine"),
        (f"gag\t{ONE}Q\n", "line 1: .*'Q'"),
        (f"gag,{ONE}/iMe-dC/{TWO}\n", "line 1: .*'/'"),
        (f"gag,{ONE}\ntat,\n", "line 2: .*lacks its pattern"),
        (f"gag,\ntat,{ONE}\n", "line 1: .*lacks its pattern"),
        (f"Nom,Amorce\np1,pending\ntat,{ONE}\n", "line 2: no cell"),
        (f"gag,{ONE}\ntat,pending\n", "line 2: the name cannot be told"),
        (f"gag,ACGQ\ntat,{ONE}\n", "line 1: the name cannot be told"),
        (f"p1,ACGQ\ntat,{ONE}\n", "line 1: no cell"),
        (f"p1,\ntat,{ONE}\n", "line 1: 'p1'"),
        ("name,sequence\ngag,\n", "line 2: the row has no pattern"),
        (f'gag,{ONE},"note\ntat,{TWO}\n', "line 1: a quote is never closed"),
        ('name,seq\ntat,AC "" Q\n', "line 2: .*'Q'"),
        (f"gag {ONE},\n", "line 1: .*one pattern or several"),
        (f"{ONE} CGT\n", "line 1: .*one pattern or several"),
        (f"gag\t{ONE} AACCQT\n", "line 1: .*one pattern or several"),
        ("name,sequence\n", "no patterns"),
        pytest.param("gag" + "," * 10**6, "line 1: .*too many cells", id="a million commas"),
        ("ACGT,TTGA\n", "line 1: the name cannot be told"),
        ("GAATTC GGATCC\n", "line 1: .*one pattern or several"),
        ("GATTACAGGC TTGACCATGC\n", "line 1: .*one pattern or several"),
        ("GATT ACAGG CTTAACC\n", "line 1: .*one pattern or several"),
        (f"gag\t{ONE} {TWO}\n", "line 1: a cell holds two"),
        (f"{ONE}\n>b\n{TWO}\n", "line 2: a FASTA header"),
    ],
)
def test_refused_tables(write, text, message):  # noqa: F811
    with pytest.raises(InputError, match=message):
        queries(write(text))
