"""A genome as letters: its contigs, its packed text and its blocks. Needs numpy alone. Private."""
