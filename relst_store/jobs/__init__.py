"""The work behind the public objects: opening, adding, restoring and checking genomes. Private."""
