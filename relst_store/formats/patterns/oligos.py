"""What papers and suppliers write around an oligo's letters: its ends, dyes and quenchers."""

import re

_PRIME = "['`\u00b4\u2019\u2032]"
_DASH = "[-\u2010-\u2015]"
_ENDS = re.compile(
    rf"(?<![^\s,;|\"])([35])(?:{_PRIME} ?{_DASH}?|{_DASH}) *([A-Za-z ]+?) *"
    rf"(?:({_DASH}? ?(?!\1)[35]{_PRIME}|{_DASH}(?!\1)[35])|(?=$|[\t,;|\"]))(?![^\s,;|\"])"
)
THREE_TO_FIVE = re.compile(r"^[^5]*3\W{0,3}(to)?\W{1,4}5(?!\d)", re.IGNORECASE)
"""Matches a heading whose column is written backwards."""

# Only these are dropped, since other marks, such as IDT's /iMe-dC/, stand for a base.
_NAMES = (
    r"FAM|HEX|VIC|JOE|TET|ROX|NED|PET|ABY|JUN|SUN|MAX|FITC|TAMRA|TAMSp|Cy ?[357](?:\.?5)?(?:Sp)?"
    r"|Texas ?Red|TexRd-?XN?|TxRd|TEX ?615|(?:ATTO|Alexa?(?: ?Fluor)?|Quasar|LC) ?\d{3}N{0,2}"
    r"|Yak(?:ima)? ?Yel(?:low)?|Biotin|Biosg|Bio|Phos|BHQ[-_ ]?[0-3]?|BBQ(?:-?650)?|MGB|NFQ"
    r"|MGB-?(?:NFQ|EQ|Ec)|IABkFQ|IBFQ|IAbRQ(?:Sp)?|ZEN|TAO|Dabcyl|Eclipse|EDQ|QSY"
)
_LABEL = rf"(?i:[35i]?(?:6-?)?(?:{_NAMES}))"
_ENCLOSED = rf"(?:/{_LABEL}/|\[{_LABEL}\]|\({_LABEL}\))"
_LETTER = "[ACGTUNRYSWKMBDHVIacgtunryswkmbdhv]"
_BASES = rf"(?:{_LETTER} ?){{5}}{_LETTER}"
_ANY_LABEL = re.compile(_LABEL)
_LEADING = re.compile(
    rf"(?:{_ENCLOSED} ?{_DASH}? ?|(?<![A-Za-z\d_]){_LABEL}(?:{_DASH}| {_DASH} |/))"
    rf"{{1,4}}+(?={_BASES})"
)
_FOLLOWING = re.compile(
    rf"(?<={_LETTER})(?:{_DASH}?{_ENCLOSED}|(?:{_DASH}| {_DASH} |/){_LABEL}(?![A-Za-z\d_]))"
    rf"{{1,4}}+(?:{_DASH}(?={_LETTER}))?"
)
_LAST_BASES = re.compile(r"(?:[ACGTUNRYSWKMBDHVI] ?){6}$|(?:[acgtu] ?){6}$")
_INOSINE = re.compile(r"(?<![A-Za-z])[ACGTUNRYSWKMBDHVI][ACGTUNRYSWKMBDHVI ]{7,}+(?![A-Za-z])")
_WRITTEN_INOSINE = re.compile(r"/i?deoxyI/|\[d?I\]|\(d?I\)")


def plain_oligos(line: str, reads_inosine: bool = False) -> tuple[str, set[str]]:
    """Return a line with only the letters of its oligos, and those whose direction it gave."""
    line = _WRITTEN_INOSINE.sub("I", line) if "I" in line else line
    if _ANY_LABEL.search(line):
        line = _LEADING.sub("", _FOLLOWING.sub(_unless_in_a_name, line))
    if reads_inosine and "I" in line:
        line = _INOSINE.sub(_inosine_as_n, line)
    directed = set()

    def five_to_three(ends: re.Match[str]) -> str:
        if ends[2].lower() == "to":  # in a heading
            return ends[0]
        letters = ends[2].replace(" ", "") if ends[3] else ends[2]
        directed.add(letters := letters if ends[1] == "5" else letters[::-1])
        return letters

    return _ENDS.sub(five_to_three, line), directed


def typed_oligo(word: str, reads_inosine: bool = False) -> str:
    """Return an argument's letters, if it is written as a paper would."""
    if word.isalpha():
        is_dna = reads_inosine and not word.upper().strip("ACGTUNRYSWKMBDHVI")
        return word.replace("I", "N").replace("i", "n") if is_dna else word
    letters = plain_oligos(word.strip(), reads_inosine)[0]
    return letters if letters.isalpha() else word


def _unless_in_a_name(label: re.Match[str]) -> str:
    before = label.string[max(label.start() - 12, 0) : label.start()]
    return "" if _LAST_BASES.search(before) else label[0]


def _inosine_as_n(run: re.Match[str]) -> str:
    is_dna = 2 * sum(map(run[0].count, "ACGT")) > len(run[0].replace(" ", ""))
    return run[0].replace("I", "N") if is_dna else run[0]
