"""An archive: genomes' sequences in one compressed file. See docs/archive-format.md.

`writer` and `reader` are the ways in. Below them, `listing` and `group` are what the file holds,
`steps`, `pool`, `relatives` and `varints` how that is coded, and `arrays`,
`zip_file`, `source` and `remote` where the bytes lie. `format1` reads the first layout,
`format2` that of formats 2 and 3, and `checks` guards both.
"""
