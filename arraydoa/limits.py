"""Sizes past which input is refused. All lie far above real use."""

MAX_SENSORS = 1024
MAX_GRID_POINTS = 20_000
# Bins times sensors times grid points: A and B take 32 bytes for each.
MAX_DICTIONARY_ENTRIES = 50_000_000
