"""Simulated array signals, with their ground truth."""
