"""Many problems of one array at a time."""
