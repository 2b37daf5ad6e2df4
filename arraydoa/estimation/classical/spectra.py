"""Spatial spectra. Each is made from covariances (bins, sensors, sensors) as a function that
takes steering vectors (bins, sensors, directions) of norm 1 and gives positive heights.

A bin counts in proportion to its trace.
"""

from collections.abc import Callable

import numpy as np

from arraydoa.ndarrays import Complexes, Reals

SpatialSpectrum = Callable[[Complexes], Reals]

_TINY = 1e-14
# Keeps the peak of a clean bin wide enough for the search grid to measure its height.
_SHALLOWEST_NORMALISED_NULL = 1e-3
# Of the kernel that pools the bins' estimates, in beamwidths: about their scatter in a room.
_POOLING_WIDTH = 0.1


def bartlett(matrices: Complexes) -> SpatialSpectrum:
    """The power of a delay-and-sum beam, a^H R a."""
    return lambda steering: np.maximum(_quadratic(matrices, steering).sum(axis=0), _TINY)


def srp_phat(matrices: Complexes) -> SpatialSpectrum:
    """The steered response power of the phases of the cross-spectra alone."""
    sensors = matrices.shape[-1]
    phases = np.exp(1j * np.angle(matrices)) * (matrices != 0)
    # Phases alone need not be positive definite; the constant lifts the spectrum above zero.
    return bartlett(traces(matrices)[:, None, None] * (phases / sensors + np.eye(sensors)))


def mvdr(matrices: Complexes, loading: float) -> SpatialSpectrum:
    """Capon's spectrum 1 / (a^H R^-1 a), with `loading` times the mean power on the diagonal."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 0) + loading * values.mean(axis=1, keepdims=True) + _TINY
    whitening = vectors / np.sqrt(values[:, None])
    return lambda steering: (1 / _energy_along(whitening, steering)).sum(axis=0)


def music(matrices: Complexes, signal: Complexes) -> SpatialSpectrum:
    """One over the mean distance from the `signal` subspaces, (bins, sensors, sources)."""
    weights = traces(matrices)
    return lambda steering: 1 / (weights @ _nulls(signal, steering) + _TINY)


def normalised_music(
    matrices: Complexes, signal: Complexes, grid_steering: Complexes
) -> SpatialSpectrum:
    """The sum of the bins' MUSIC spectra, each scaled to a peak of 1 on the grid."""
    floor = _SHALLOWEST_NORMALISED_NULL
    weights = traces(matrices) * (_nulls(signal, grid_steering).min(axis=1) + floor)
    return lambda steering: weights @ (1 / (_nulls(signal, steering) + floor))


def pooled(matrices: Complexes, phase_steps: Reals) -> SpatialSpectrum:
    """The density of per-bin estimates (bins, sources) of the phase from sensor to sensor.

    An estimate counts by its share of the bin's power, so a bin that holds only one of the sources
    adds no false one. The kernel is periodic: an aliased bin votes for all that it may have heard.
    """
    sensors = matrices.shape[-1]
    responses = np.exp(1j * np.arange(sensors)[:, None] * phase_steps[:, None])
    # The ridge keeps two estimates that nearly coincide from cancelling at huge amplitudes.
    gram = responses.conj().mT @ responses + 1e-2 * sensors * np.eye(phase_steps.shape[1])
    powers = _quadratic(matrices, np.linalg.solve(gram, responses.conj().mT).conj().mT)
    concentration = (sensors / (2 * np.pi * _POOLING_WIDTH)) ** 2

    def density(steering: Complexes) -> Reals:
        step = np.angle(steering[:, 1] * steering[:, 0].conj())
        kernel = np.exp(concentration * (np.cos(step[:, None] - phase_steps[..., None]) - 1))
        return np.maximum(np.tensordot(powers, kernel), _TINY)

    return density


def traces(matrices: Complexes) -> Reals:
    return np.einsum("fii->f", matrices).real


def _quadratic(matrices: Complexes, vectors: Complexes) -> Reals:
    return np.einsum("fmd,fmd->fd", vectors.conj(), matrices @ vectors).real


def _energy_along(basis: Complexes, steering: Complexes) -> Reals:
    parts = basis.conj().mT @ steering
    return (parts.real**2 + parts.imag**2).sum(axis=1)


def _nulls(signal: Complexes, steering: Complexes) -> Reals:
    return np.maximum(1 - _energy_along(signal, steering), 0)
