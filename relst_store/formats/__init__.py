"""Readers of the files that users bring: FASTA, FASTQ, pattern lists, regions, BED and VCF."""
