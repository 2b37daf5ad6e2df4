"""From snapshots to directions."""
