"""Compiled loops of the separation."""
