"""Records and samples to files."""
