"""Restricted isometry constants: by trying every support, or failing that from below."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.checks import checked_dictionaries
from arraydoa.sparse.supports import Supports, all_supports

MAX_SUPPORTS = 3_000_000
_MAX_COLUMNS = 5000  # their Gram matrix takes 400 MB
_SAMPLES = 2000
_BATCH_ENTRIES = 200_000
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Extreme:
    """The largest value that a quantity was found to take over supports.

    Attributes:
        value: The maximum if `exact`, else a lower bound on it.
        exact: Whether every support was covered.
        support: The atoms that give `value`.
    """

    value: float
    exact: bool
    support: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.value:.4g}" if self.exact else f"at least {self.value:.4g} (sampled)"


def ric(Phi: ArrayLike, atoms: int, *, max_supports: int = MAX_SUPPORTS, seed: int = 0) -> Extreme:
    """The restricted isometry constant: how far `atoms` columns can be from orthonormal.

    Args:
        Phi: (m, n), real or complex.
        atoms: The size of a support, which is the subscript of delta.
        max_supports: Past this many, supports are sampled and the result is a lower bound.
        seed: For that sample.

    >>> print(ric([[1, 0.6], [0, 0.8]], 2))
    0.6
    """
    return _largest_norm(checked_dictionaries(Phi=Phi), atoms, 1, max_supports, seed)


def dric(
    A: ArrayLike, B: ArrayLike, atoms: int, *, max_supports: int = MAX_SUPPORTS, seed: int = 0
) -> Extreme:
    """The duplicate RIC of [A, B], over vectors that use the same `atoms` columns of each.

    The paper's subscript counts both halves, so its condition for k sources takes `atoms` = 2 k.
    The inner products of a ULA's dictionary depend only on the distance between two cells. Such
    a structure is detected, and then only the supports that begin at cell 0 are tried.
    """
    return _largest_norm(checked_dictionaries(A=A, B=B), atoms, 1, max_supports, seed)


def restricted_norm(
    matrix: ArrayLike, atoms: int, *, max_supports: int = MAX_SUPPORTS, seed: int = 0
) -> Extreme:
    """The largest spectral norm of any `atoms` columns, which N-BPDN's guarantee asks for."""
    found = _largest_norm(checked_dictionaries(matrix=matrix), atoms, 0, max_supports, seed)
    return replace(found, value=math.sqrt(found.value))


def _largest_norm(
    parts: list[NDArray[Any]], size: int, shift: float, max_supports: int, seed: int
) -> Extreme:
    """The largest spectral norm of a support's Gram matrix minus `shift` times the identity."""
    atoms = parts[0].shape[1]
    if not isinstance(size, Integral) or not 1 <= size <= atoms:
        raise ArraydoaError(f"a support holds from 1 to {atoms} atoms, not {size}")
    if atoms * len(parts) > _MAX_COLUMNS:
        raise ArraydoaError(f"isometry constants are offered for up to {_MAX_COLUMNS} columns")
    search = _Search(parts, shift)
    batch = max(_BATCH_ENTRIES // (size * len(parts)) ** 2, 1)
    anchored = search.is_shift_invariant()
    needed = math.comb(atoms - 1, size - 1) if anchored else math.comb(atoms, size)
    if needed <= max_supports:
        for supports in all_supports(atoms, size, batch=batch):
            if anchored and supports[0, 0] > 0:
                break
            search.consider(supports)
    else:
        _sample_and_climb(search, size, batch, np.random.default_rng(seed))
    return Extreme(search.value, needed <= max_supports, tuple(sorted(search.support.tolist())))


class _Search:
    """Keeps the worst support that it has been shown."""

    def __init__(self, parts: list[NDArray[Any]], shift: float) -> None:
        self.atoms = parts[0].shape[1]
        columns = np.hstack(parts)
        gram = columns.conj().T @ columns
        self._rounding = _ROUNDING * np.abs(gram).max()
        if np.abs(gram.imag).max() <= self._rounding:
            gram = gram.real
        self._gram = gram - shift * np.eye(len(gram))
        self._blocks = self._gram.reshape(len(parts), self.atoms, len(parts), self.atoms)
        self._energies = (np.abs(self._blocks) ** 2).sum(axis=(0, 2))
        self._offsets = self.atoms * np.arange(len(parts))
        self.value = 0.0
        self.support: Supports = np.empty(0, np.intp)

    def is_shift_invariant(self) -> bool:
        change = self._blocks[:, 1:, :, 1:] - self._blocks[:, :-1, :, :-1]
        return bool(np.abs(change).max(initial=0) <= self._rounding)

    def consider(self, supports: Supports) -> None:
        # The Frobenius norm bounds the spectral norm and rules out most supports far cheaper.
        energies = self._energies[supports[:, :, None], supports[:, None]].sum(axis=(1, 2))
        supports = supports[energies >= self.value**2]
        if not len(supports):
            return
        columns = (supports[:, :, None] + self._offsets).reshape(len(supports), -1)
        norms = np.abs(np.linalg.eigvalsh(self._gram[columns[:, :, None], columns[:, None]]))
        worst = int(norms.max(axis=1).argmax())
        if norms[worst].max() > self.value or not len(self.support):
            self.value, self.support = float(norms[worst].max()), supports[worst]


def _sample_and_climb(search: _Search, size: int, batch: int, rng: np.random.Generator) -> None:
    """Random supports are far from the worst, so improve the best by one swap at a time."""

    def consider(supports: Supports) -> None:
        for start in range(0, len(supports), batch):
            search.consider(supports[start : start + batch])

    consider(np.array([rng.choice(search.atoms, size, replace=False) for _ in range(_SAMPLES)]))
    for _ in range(3):
        for position in range(size):
            others = np.setdiff1d(np.arange(search.atoms), search.support)
            swaps = np.tile(search.support, (len(others), 1))
            swaps[:, position] = others
            consider(rng.permutation(swaps)[: max(_SAMPLES // size, 1)])
