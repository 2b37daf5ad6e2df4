"""Warnings of faulty channels while a stream is analysed."""

from collections.abc import Sequence

from arraydoa.config.setup import Setup
from arraydoa.diagnosis.findings import Fault, diagnose
from arraydoa.diagnosis.measurement import Measurement
from arraydoa.errors import warn
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.records import Record

_LOOK_S = 3.0
_LOOK_SNAPSHOTS = 4096
# In looks. The pause doubles up to this, so a long stream costs a twentieth of a constant watch.
_LONGEST_PAUSE = 19
_MOST_SENSORS_ORDERED = 16
_ADVICE = {
    "clipped": "lower the gain",
    "dead": "leave it out with --leave-out {0}",
    "duplicated": "leave it out with --leave-out {0}",
    "inverted": "`arraydoa check` prints the set-up that mends it",
    "order": "`arraydoa check` prints the set-up that mends it",
}


class HealthWatch:
    """A listener that looks at stretches of the input, and warns once of each fault."""

    def __init__(self, setup: Setup, info: StreamInfo) -> None:
        self._setup, self._info = setup, info
        is_audio = info.kind == "audio"
        self._look_frames = round(_LOOK_S * (info.rate_hz or 0)) if is_audio else _LOOK_SNAPSHOTS
        self._measured: Measurement | None = None
        self._pause = 0
        self._frames_to_skip = 0
        self._looks = 0
        self._told: set[object] = set()

    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        if block is None:
            # A short tail says less than the looks before it.
            if self._measured and (
                not self._looks or 2 * self._measured.frames > self._look_frames
            ):
                self._report(self._measured)
            return
        samples = block.samples
        while len(samples) > self._frames_to_skip:
            samples, self._frames_to_skip = samples[self._frames_to_skip :], 0
            measured = self._measured = self._measured or Measurement(self._setup, self._info)
            wanted = max(self._look_frames - measured.frames, 1)
            measured.add(samples[:wanted])
            samples = samples[wanted:]
            if measured.frames >= self._look_frames:
                self._report(measured)
        self._frames_to_skip -= len(samples)

    def _report(self, measured: Measurement) -> None:
        self._measured = None
        self._looks += 1
        self._frames_to_skip = self._pause * self._look_frames
        self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE)
        by_kind: dict[str, list[Fault]] = {}
        for fault in diagnose(measured, most_ordered=_MOST_SENSORS_ORDERED).faults:
            subject = (fault.kind, None if fault.kind == "order" else frozenset(fault.channels))
            if fault.kind in _ADVICE and subject not in self._told:
                self._told.add(subject)
                by_kind.setdefault(fault.kind, []).append(fault)
        for kind, faults in by_kind.items():
            channels = ",".join(str(fault.channels[0]) for fault in faults)
            advice = _ADVICE[kind].format(channels)
            if kind in ("dead", "duplicated") and len(faults) > len(measured.channels) - 2:
                advice = "a direction needs two microphones of their own"
            warn(f"{self._info.name}: {'; '.join(fault.message for fault in faults)}; {advice}")
