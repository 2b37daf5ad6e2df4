"""The front end for IQ captures: from samples to one covariance for each signal.

Offsets are in cycles a sample, and times in samples.
"""
