"""Which columns or variables are the two parts of one complex value, by their names."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

# In order of preference, since "i" may be either part.
PART_NAMES = (
    *(("real", "imag"), ("real", "imaginary"), ("re", "im")),
    *(("inphase", "quadrature"), ("inphase", "quad"), ("i", "q"), ("r", "i")),
)
_REAL_WORD = re.compile(r"(?<![a-z])(i|re|real|in-?phase)(?![a-z])")
_IMAGINARY_WORD = re.compile(r"(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])")

Pair = tuple[int, int]


def matching_parts(names: Sequence[str]) -> list[Pair]:
    """The places of names that differ only in the part they name. Equal names pair in turn.

    >>> matching_parts(["Q1", "Xr", "I1", "fs", "Xi"])
    [(1, 4), (2, 0)]
    """
    plain = [re.sub(r"[\W_]+", "", name.lower()) for name in names]
    free: dict[str, deque[int]] = defaultdict(deque)
    for place, name in enumerate(plain):
        free[name].append(place)
    pairs = []
    for real, imaginary in PART_NAMES:
        for name in dict.fromkeys(plain):
            for partner in _replaced_once(name, real, imaginary):
                while free[name] and free[partner]:
                    pairs.append((free[name].popleft(), free[partner].popleft()))
    return sorted(pairs)


def paired_headings(names: Sequence[str]) -> list[Pair]:
    """As `matching_parts`; failing that, the nth real heading goes with the nth imaginary one."""
    pairs = matching_parts(names)
    if 2 * len(pairs) == len(names):
        return pairs
    real, imaginary = (
        [place for place, name in enumerate(names) if word.search(name.lower())]
        for word in (_REAL_WORD, _IMAGINARY_WORD)
    )
    in_turn = len(real) == len(imaginary) > len(pairs) and not set(real) & set(imaginary)
    return list(zip(real, imaginary, strict=True)) if in_turn else pairs


def _replaced_once(name: str, old: str, new: str) -> Iterator[str]:
    for found in re.finditer(old, name):
        yield name[: found.start()] + new + name[found.end() :]
