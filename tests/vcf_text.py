"""Small VCF files, from rows that are quick to write."""

HEADER = (
    "##fileformat=VCFv4.2\n"
    '##INFO=<ID=END,Number=1,Type=Integer,Description="End">\n'
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
)


def vcf_text(rows, samples="S", contigs=()):
    """Each row is CHROM, POS, REF, ALT, INFO and the calls, separated by spaces."""
    columns = "#CHROM POS ID REF ALT QUAL FILTER INFO" + (f" FORMAT {samples}" if samples else "")
    lines = [*(f"##contig=<ID={contig}>" for contig in contigs), columns]
    for row in rows:
        chrom, pos, ref, alt, info, *calls = row.split()
        lines.append(
            " ".join([chrom, pos, ".", ref, alt, ".", ".", info, *["GT"] * bool(calls), *calls])
        )
    return HEADER + "\n".join(lines).replace(" ", "\t") + "\n"
