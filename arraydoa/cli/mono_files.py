"""Taking mono files as one recording without being asked, and saying so."""

from collections.abc import Sequence
from pathlib import Path

from arraydoa.cli.messages import say
from arraydoa.cli.setup_options import SetupRequest
from arraydoa.errors import ArraydoaError
from arraydoa.inputs.files import ReadOptions, has_no_header
from arraydoa.inputs.mono import bare_files_are_mono, mono_infos, objection_to_joining

_FILES_NAMED = 8


def join_if_mono(
    groups: Sequence[Sequence[Path]], request: SetupRequest, options: ReadOptions
) -> bool:
    """Whether all the files are mono, so that each group is one recording.

    A mono file is of no use alone, so they are refused if no group fits the array. If one does,
    the others are reported when they are read, and do not stop a batch.
    """
    described = []
    for paths in groups:
        if (infos := mono_infos(paths, options)) is None:
            return False
        described.append(infos)
    objections = [objection_to_joining(infos, request.sensors) for infos in described]
    if any(has_no_header(paths[0], options) for paths in groups):
        # Each may as well be a whole recording, so it takes evidence to join them.
        fitting = [paths for paths, no in zip(groups, objections, strict=True) if not no]
        if not (fitting and bare_files_are_mono(fitting[0], options)):
            return False
    elif all(objections):
        raise ArraydoaError(objections[0])
    names = [path.name for path in groups[0]]
    if len(names) > _FILES_NAMED:
        names[_FILES_NAMED - 2 : -1] = ["..."]
    what = "one recording," if len(groups) == 1 else f"{len(groups)} recordings, the first"
    say(
        f"Taking the mono files as {what} with the channels in this order: {', '.join(names)}",
    )
    return True
