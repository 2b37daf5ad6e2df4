"""Directions and their number from narrowband snapshots."""
