"""Directions from the time-frequency cells of audio."""
