"""Tables of patterns, as people type them and as spreadsheets, R and pandas save them.

A row is cut into cells, and each cell is taken for a sequence, a name or a note by its heading or
else by its looks. Many names are spelled in IUPAC codes (`gag`, `gyrA`), so a row that could be
read in two ways is refused: a guess would search for the wrong letters, and find none.
"""
