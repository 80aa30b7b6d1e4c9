"""An archive: genomes' sequences in one compressed file. See docs/archive-format.md.

`writer` and `reader` are the ways in. Below them, `listing` and `group` are what the file holds,
`steps`, `pool` and `varints` how that is coded, and `arrays`, `zip_file` and `source` where the
bytes lie. `format1` and `format2` read a layout each, and `checks` guards both.
"""
