"""Records in the tracked-source format of ODAS (github.com/introlab/odas)."""

from arraydoa.geometry.directions import unit_vectors
from arraydoa.records import Record, Source

DEFAULT_PORT = 9000
SLOTS = 4


class OdasTracks:
    """Laid out line for line as ODAS does it, since its readers split at braces and line ends.

    A track keeps its slot while it lives, and a free slot goes to the strongest track without one.
    """

    def __init__(self) -> None:
        self._slots: list[int | None] = [None] * SLOTS
        self._hops = 0

    def encode(self, record: Record, *, first: bool) -> bytes:
        self._hops += 1
        alive = {source.track: source for source in record.sources if source.track is not None}
        waiting = (track for track in alive if track not in self._slots)
        self._slots = [track if track in alive else next(waiting, None) for track in self._slots]
        entries = ",\n".join(
            _entry(None if track is None else alive[track]) for track in self._slots
        )
        return f'{{\n    "timeStamp": {self._hops},\n    "src": [\n{entries}\n    ]\n}}\n'.encode()


def _entry(source: Source | None) -> str:
    track, tag, activity, (x, y, z) = 0, "", 0.0, (0.0, 0.0, 0.0)
    if source is not None:
        track, tag, activity = source.track or 0, "dynamic", float(not source.held)
        x, y, z = unit_vectors(source.azimuth_deg, source.elevation_deg or 0.0)
    return (
        f'        {{ "id": {track}, "tag": "{tag}", "x": {x:z.3f}, "y": {y:z.3f}, "z": {z:z.3f}, '
        f'"activity": {activity:.3f} }}'
    )
