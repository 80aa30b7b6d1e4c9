"""Bytes and lines from files and pipes, whatever their compression."""
