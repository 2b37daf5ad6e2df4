"""Analysing recordings, from one to an archive."""
