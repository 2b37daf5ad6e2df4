"""The names that `method=` and `--method` take."""

import re
from difflib import get_close_matches

from arraydoa.errors import ArraydoaError

SPARSE_METHODS = ("pbpdn", "l1-svd")
CLASSICAL_METHODS = ("bartlett", "mvdr", "music", "root-music", "esprit", "srp-phat", "norm-music")
METHODS = (*SPARSE_METHODS, *CLASSICAL_METHODS)

# Without hyphens, spaces and underscores, which users place as they please.
_SYNONYMS = {name.replace("-", ""): name for name in METHODS} | {
    **dict.fromkeys(("capon", "mpdr", "minimumvariance"), "mvdr"),
    **dict.fromkeys(("das", "delayandsum", "delaysum", "conventional", "cbf"), "bartlett"),
    **dict.fromkeys(("beamscan", "beamforming", "fk"), "bartlett"),
    **dict.fromkeys(("normalisedmusic", "normalizedmusic"), "norm-music"),
    "srp": "srp-phat",
    "tlsesprit": "esprit",
    "rmusic": "root-music",
    "ℓ1svd": "l1-svd",  # noqa: RUF001
}


def canonical_method(name: str) -> str:
    """The name in `METHODS` for any letter case or usual synonym.

    >>> canonical_method("Capon"), canonical_method("rootMUSIC"), canonical_method("P-BPDN")
    ('mvdr', 'root-music', 'pbpdn')
    """
    key = re.sub(r"[-_ ]", "", str(name).lower())
    if key not in _SYNONYMS:
        close = get_close_matches(key, _SYNONYMS, 1)
        hint = f"do you mean {_SYNONYMS[close[0]]}? Or " if close else ""
        raise ArraydoaError(f"there is no method {name!r}; {hint}use one of {', '.join(METHODS)}")
    return _SYNONYMS[key]
