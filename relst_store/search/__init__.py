"""Searches of one genome, answered in the coordinates and strands of the user's file. Private."""
