"""Maps a reference's coordinates to a target's, by chains of the exact matches between them."""
