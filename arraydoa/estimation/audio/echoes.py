"""Where and when the echoes of a floor or ceiling are to be expected."""

import math

from arraydoa.estimation.search.space import SearchSpace

# After a clear onset the room rings for about this long, 15 dB and more below it.
_RINGING_S = 0.4
_RINGING_SHARE = 0.03
# A sound that fills this much of a block by itself is no echo.
_CLEAR_SHARE = 0.6


def may_echo(space: SearchSpace, sources: list[float], coordinate: float) -> bool:
    """Sound from above or below keeps its azimuth, which a line hears as nearer broadside."""
    return any(
        abs(space.gap(source, coordinate)) < space.beamwidth
        or (space.linear and min(source, 0) < coordinate < max(source, 0))
        for source in sources
    )


class Ringing:
    """Remembers the last clear sound, since in the pauses after it only its echoes are heard."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._source = self._evidence = 0.0

    def advance(self, duration_s: float) -> None:
        self._evidence *= math.exp(-duration_s / _RINGING_S)

    def explains(self, coordinate: float, share: float, weight: float) -> bool:
        """Take a block's leader, and say whether it is only the last source's echo."""
        space, evidence = self._space, share**2 * weight
        if evidence > self._evidence:
            self._source, self._evidence = coordinate, evidence
        return (
            share < _CLEAR_SHARE
            and evidence < _RINGING_SHARE * self._evidence
            and abs(space.gap(self._source, coordinate)) > space.beamwidth / 2
            and may_echo(space, [self._source], coordinate)
        )
