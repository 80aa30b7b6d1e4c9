"""Tables, as people type them and as spreadsheets, R and pandas save them.

`lines` finds a file's rows, `cells` cuts them, and `rows` finds the separator, the heading and the
columns of a kind of table. A line is never passed over unless it is blank, a comment, or a title
above a heading.
"""
