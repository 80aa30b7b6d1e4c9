"""Threads, processes and Dask behind one ordered map, and the progress of long work. Private."""
