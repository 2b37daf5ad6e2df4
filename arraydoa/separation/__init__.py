"""From tracks and samples to the sound of each source."""
