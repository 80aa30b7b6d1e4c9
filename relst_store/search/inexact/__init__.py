"""Finds patterns with mismatches, edits or IUPAC codes.

Each pattern takes the cheaper of two roads, which give the same hits. `seeds` finds exact pieces
and checks the text around them. `backtracking` needs no text, and suits short patterns.
"""
