"""`relst variants`."""

from argparse import Namespace

from relst_store.cli import console
from relst_store.cli.comparison import open_comparison, print_frames, regions_of
from relst_store.cli.options import UsageError
from relst_store.query import variants


def run(arguments: Namespace) -> None:
    if arguments.each + arguments.summary + arguments.vcf + arguments.carriers > 1:
        raise UsageError("give only one of --each, --summary, --vcf and --carriers")
    compared = open_comparison(arguments)
    within = regions_of(compared, arguments)
    if arguments.vcf:
        for text in variants.vcf(compared, within):
            console.write(text)
    elif arguments.each:
        print_frames(variants.EACH_FIELDS, variants.each(compared, within))
    elif arguments.summary:
        print_frames(variants.SUMMARY_FIELDS, variants.summary(compared, within))
    else:
        fields = variants.FIELDS + ("carriers",) * arguments.carriers
        print_frames(fields, variants.distinct(compared, within, arguments.carriers))
