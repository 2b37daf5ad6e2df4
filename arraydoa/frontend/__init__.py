"""From samples to weighted covariances per frequency."""
