"""Optimal assignment, by the cheapest means that is exact."""

from collections.abc import Sequence
from itertools import product
from math import prod

# Trying this many combinations takes well under a millisecond; importing scipy.optimize, 0.3 s.
_MOST_COMBINATIONS = 256


def assign(gains: Sequence[dict[int, float]]) -> dict[int, int]:
    """Pair rows with columns, each at most once, for the largest total gain.

    Args:
        gains: For each row, the positive gain of each column that it may take.

    Returns:
        The column of each row that gets one.
    """
    rows = {row: options for row, options in enumerate(gains) if options}
    favourites = {row: max(options, key=options.__getitem__) for row, options in rows.items()}
    if len(set(favourites.values())) == len(favourites):
        return favourites
    if prod(len(options) + 1 for options in rows.values()) <= _MOST_COMBINATIONS:
        return _try_all(rows)
    return _solve(gains)


def _try_all(rows: dict[int, dict[int, float]]) -> dict[int, int]:
    best: dict[int, int] = {}
    best_gain = 0.0
    for columns in product(*([*options, None] for options in rows.values())):
        pairs = {row: col for row, col in zip(rows, columns, strict=True) if col is not None}
        if len(set(pairs.values())) == len(pairs):
            gain = sum(rows[row][column] for row, column in pairs.items())
            if gain > best_gain:
                best, best_gain = pairs, gain
    return best


def _solve(gains: Sequence[dict[int, float]]) -> dict[int, int]:
    from scipy.optimize import linear_sum_assignment

    columns = range(1 + max(max(options, default=0) for options in gains))
    table = [[options.get(column, 0.0) for column in columns] for options in gains]
    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    return {int(row): int(column) for row, column in pairs if column in gains[row]}
