"""Arrays, what they can tell of a direction, and A/B dictionaries."""
