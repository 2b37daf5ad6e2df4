"""How much of each talker comes through each beam."""

import numpy as np

from arraydoa import Record, Source
from arraydoa.separation.separator import Separator


def db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))


def records_of(azimuths_at, duration_s):
    """What a perfect tracker would give."""
    return [
        Record(t, tuple(Source(a, 0, 0, track=n) for n, a in enumerate(azimuths_at(t - 0.05), 1)))
        for t in np.arange(1, round(duration_s * 10) + 1) / 10
    ]


def joined(sounds, frames):
    tracks = {}
    for sound in sounds:
        whole = tracks.setdefault(sound.track, np.zeros(frames))
        whole[sound.start_frame : sound.start_frame + len(sound.samples)] = sound.samples
    return tracks


def run(separator, samples, records):
    return joined(separator.push(samples, records) + separator.finish(), len(samples))


def parts_in_beams(parts, records, setup, **options):
    """Each part alone through the very weights that their sum gives: one dict of tracks a part."""
    separator, kept = Separator(setup, **options), []
    design = separator._beamformer.weights
    separator._beamformer.weights = lambda *given: kept.append(design(*given)) or kept[-1]
    run(separator, sum(parts), records)
    outputs = []
    for part in parts:
        separator, replay = Separator(setup, **options), iter(kept)
        separator._beamformer.weights = lambda *_, replay=replay: next(replay)
        outputs.append(run(separator, part, records))
    return outputs
