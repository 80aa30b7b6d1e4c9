"""The user's table about the genomes, and SQL expressions over it.

`columns` reads it from a store or an archive. `values` and `dates` say what a column's text stands
for. `expression` turns what the user typed into SQL that holds none of the user's names, and
`evaluation` runs that.
"""
