"""One allele for each call, for haploid organisms that were called as diploids."""

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.vcf.alleles import Kind, Site, describe_allele
from relst_store.formats.vcf.records import ABSENT, MISSING, Run

_CODES = b"XACMGRSVTWYHKDBN"
"""Bits 0 to 3 of a code's place say whether it stands for A, C, G and T."""


def haploid(run: Run) -> Run:
    """Return a run with one allele a call. A heterozygous substitution becomes a further ALT."""
    alleles = run.calls[:, :, :-1]
    highest = alleles.max(axis=2)
    lowest = np.where(alleles == ABSENT, highest[:, :, None], alleles).min(axis=2)
    single = np.where(lowest == MISSING, MISSING, highest)
    is_mixed, sites = (lowest >= 0) & (lowest != highest), list(run.sites)
    for row in np.flatnonzero(is_mixed.any(axis=1)).tolist():
        samples, site = np.flatnonzero(is_mixed[row]), sites[row]
        calls, which = np.unique(alleles[row, samples], axis=0, return_inverse=True)
        codes = [_mixture(site, call[call >= 0].tolist()) for call in calls]
        sites[row] = site._replace(alts=site.alts + list(filter(None, codes)))
        numbers = [sites[row].alts.index(code) + 1 if code else MISSING for code in codes]
        single[row, samples] = np.array(numbers)[which.ravel()]
    return run._replace(sites=tuple(sites), calls=np.stack([single, np.ones_like(single)], axis=2))


def _mixture(site: Site, call: list[int]) -> str | None:
    """Return the IUPAC codes of a call's alleles, or None unless all are substitutions."""
    bits = np.zeros(len(site.ref), np.uint8)
    for allele in call:
        try:
            kind, _, letters = (
                describe_allele(site, allele - 1) if allele else (Kind.PLAIN, 0, site.ref.upper())
            )
        except InputError:
            return site.alts[allele - 1]  # to be refused where its line is known
        if kind != Kind.PLAIN or len(letters) != len(bits):
            return None
        bits |= np.array([_CODES.index(letter) for letter in letters], np.uint8)
    return "N" * site.before + bytes(_CODES[each] for each in bits).decode()
