"""Arrays, angle conventions, steering kernels and A/B dictionaries."""
