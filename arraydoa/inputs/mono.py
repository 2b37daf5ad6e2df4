"""Whether files are the microphones of one recording, when the user has not said so."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.files import ReadOptions, open_recording, states_its_channels
from arraydoa.inputs.stream import StreamInfo


def mono_infos(paths: Sequence[Path], options: ReadOptions) -> list[StreamInfo] | None:
    """What each file holds, if all have one channel; it stops at the first that has not."""
    infos = []
    with warnings.catch_warnings():
        # Whatever is wrong with a file is reported when it is read.
        warnings.simplefilter("ignore")
        for path in paths:
            # A vector may as well be one snapshot, and bare samples any number of channels.
            if not states_its_channels(path):
                return None
            try:
                with open_recording([path], options=options) as stream:
                    infos.append(stream.info)
            except ArraydoaError:
                return None
            if infos[-1].channels != 1:
                return None
    return infos


def objection_to_joining(infos: Sequence[StreamInfo], channels: int | None) -> str | None:
    """Why mono files may not belong together, for a set-up with that many channels."""
    first = infos[0]
    files = first.name if len(infos) == 1 else f"{first.name} to {Path(infos[-1].name).name}"
    if len(infos) == 1 or channels not in (None, len(infos)):
        return (
            f"{files}: the set-up takes {channels or 'two or more'} channels, but the mono files "
            f"number {len(infos)}; give one file for each channel, in their order, "
            "or one folder for each recording"
        )
    for info in infos:
        if info.rate_hz != first.rate_hz:
            return (
                f"{first.name} and {info.name} have one channel each but differ in rate "
                f"({first.rate_hz} and {info.rate_hz} Hz), so they are not one recording"
            )
        if info.frames != first.frames:
            return (
                f"{first.name} and {info.name} have one channel each but differ in length "
                f"({first.frames} and {info.frames} frames); if they are microphones of one "
                "recording and start together, give --mono-files"
            )
    return None
