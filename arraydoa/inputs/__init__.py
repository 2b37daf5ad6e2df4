"""Files, simulation and the sound card, all as streams of timed blocks."""
