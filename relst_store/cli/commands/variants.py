"""`relst variants`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.comparison import open_comparison, print_frames, regions_of
from relst_store.cli.options import UsageError
from relst_store.query import grouped_variants, variants


def run(arguments: Namespace) -> None:
    is_grouped = arguments.by is not None
    if arguments.each + arguments.summary + arguments.vcf + arguments.carriers + is_grouped > 1:
        raise UsageError("give only one of --each, --summary, --vcf, --carriers and --by")
    compared = open_comparison(arguments)
    within = regions_of(compared, arguments)
    if arguments.vcf:
        for text in variants.vcf(compared, within):
            console.write(text)
    elif is_grouped:
        frames = grouped_variants.by_group(compared, within, arguments.by)
        print_frames(grouped_variants.FIELDS, frames)
    elif arguments.each:
        print_frames(variants.EACH_FIELDS, variants.each(compared, within))
    elif arguments.summary:
        print_frames(variants.SUMMARY_FIELDS, variants.summary(compared, within))
    else:
        fields = variants.FIELDS + ("carriers",) * arguments.carriers
        print_frames(fields, variants.distinct(compared, within, arguments.carriers))
