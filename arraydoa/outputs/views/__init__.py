"""Records to tables, pictures and the terminal."""
