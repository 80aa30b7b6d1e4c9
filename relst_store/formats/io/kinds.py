"""Recognising the files that are given by mistake, so that a refusal can say what they are."""

import re

from relst_store.formats.io.compression import codec_of

_UNPACK = "Unpack it and give the files inside."
_TO_FASTA = "Convert it to FASTA"

# Each row: what the content starts with, what it then is, and the mend.
_BINARY = [
    (rb"BAM\x01|CRAM[\x01-\x04]", "a BAM or CRAM file", f"{_TO_FASTA} with `samtools fasta`."),
    (rb"BCF[\x02\x04]", "a BCF file", "Add it with --vcf."),
    (
        rb"(?s)PK\x03\x04.{26}(\[Content_Types|xl/|docProps/|_rels/|mimetype)|\xd0\xcf\x11\xe0",
        "a spreadsheet or a document, such as .xlsx",
        "Save a table as CSV UTF-8, and anything else as plain text.",
    ),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"(?s:.{257})ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43", "a 2bit file", f"{_TO_FASTA} with twoBitToFa."),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18|\x1f\x9d|LZIP\x01|\x5d\0\0", "lz4, .Z, lzip or lzma", "Decompress it."),
    (rb"%PDF|\{\\rtf", "a formatted document", "Save it as plain text."),
    (rb"[^\0]*\0", "binary data", "Check that it is the file you meant."),
]
_TEXT = [
    (rb"<|\{", "a web page or a server's reply", "The download probably failed: try it again."),
    (rb"LOCUS {7}|LOCUS\s.*\d bp", "a GenBank file", f"{_TO_FASTA}, or download the FASTA."),
    (rb"ID   .*;", "an EMBL file", f"{_TO_FASTA}, or download the FASTA."),
    (rb"##fileformat=VCF", "a VCF file", "Add it with --vcf."),
    (
        rb"##gff|#!g|#gtf|([^\t\n]+\t){3}\d+\t\d+\t\S+\t[-+.]\t",
        "a GFF or GTF annotation",
        "Give the FASTA file that it annotates.",
    ),
    (rb"@(HD|SQ|RG|PG)\t", "a SAM file", f"{_TO_FASTA} with `samtools fasta`."),
    (
        rb"H\t\w\w:\w:|S\t\S*\d\S*\t[ACGTacgt*]",
        "a GFA graph",
        f"{_TO_FASTA} with `gfatools gfa2fa`.",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`."),
]


def binary_kind(head: bytes) -> str | None:
    """Say what a file that starts with `head` is, and the mend, if it is not plain text."""
    if codec_of(head):
        return "this is compressed twice. Decompress it once."
    return _first_match(_BINARY, head)


def text_kind(head: bytes) -> str | None:
    """Say what text that starts with `head` is, and the mend, if it is a known other format."""
    return _first_match(_TEXT, head.lstrip())


def _first_match(rows: list[tuple[bytes, str, str]], head: bytes) -> str | None:
    for start, kind, mend in rows:
        if re.match(start, head):
            return f"this is {kind}. {mend}"
    return None
