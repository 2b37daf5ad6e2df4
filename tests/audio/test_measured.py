"""Physically measured recordings, with the defaults and nothing but the geometry."""

import csv
import itertools

import numpy as np
import pytest

from arraydoa import analyze

LIMITS_DEG = {
    "room_ula8": 3.0,
    "room_ula8_two_talkers": 3.5,
    "office_ula4": 3.3,
    "hall_ula5": 1.8,
    "nonuniform5": 8,
    "square4": 2,
    "radar86": 0.2,
    "ultrasound32": 0.7,
}
BLIND_LIMITS_DEG = {
    "room_ula8": 1.3,
    "room_ula8_two_talkers": 2.0,
    "harder/pair_speech": 5.2,
    "harder/tilted5_pink": 2.5,
    "harder/tilted5_talkers": 3,
    "harder/respeaker4_talkers": 2.5,
    "harder/octa7_talkers": 2,
    "harder/em32": 1.5,
    "harder/near32_speech": 3,
    "harder/infrasound_brp4": 2.5,
    "harder/seismic_grf13": 2.5,
    "harder/seismic_yka18": 2.5,
}


def cases(folder):
    with (folder / "truth.csv").open() as table:
        for row in csv.DictReader(table):
            yield folder / row["file"], np.array(row["azimuth_deg"].split(";"), float)


@pytest.mark.parametrize("name", LIMITS_DEG)
def test_mean_error_with_the_count_given(shared, name):
    folder, errors_deg = shared / "measured" / name, []
    for path, truth_deg in cases(folder):
        found = analyze(path, folder / "array.yaml", sources=len(truth_deg)).sources
        assert len(found) == len(truth_deg)
        pairings = itertools.permutations(source.azimuth_deg for source in found)
        errors_deg.append(min(np.abs(np.subtract(order, truth_deg)).mean() for order in pairings))
    assert np.mean(errors_deg) <= LIMITS_DEG[name]


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
@pytest.mark.parametrize("name", BLIND_LIMITS_DEG)
def test_mean_error_and_count_without_being_told(shared, name):
    folder, errors_deg, right = shared / "measured" / name, [], []
    for path, truth_deg in cases(folder):
        found = [source.azimuth_deg for source in analyze(path, folder / "array.yaml").sources]
        gaps_deg = np.abs((np.subtract.outer(truth_deg, found) + 180) % 360 - 180)
        errors_deg.append(gaps_deg.min(axis=1, initial=30).mean())
        right.append(len(found) == len(truth_deg))
    assert np.mean(errors_deg) <= BLIND_LIMITS_DEG[name] and np.mean(right) >= 0.8


def test_the_count_is_right_on_most_audio(shared):
    right = [
        len(analyze(path, path.parent / "array.yaml").sources) == len(truth_deg)
        for name in LIMITS_DEG
        for path, truth_deg in cases(shared / "measured" / name)
        if path.suffix == ".wav"
    ]
    assert len(right) > 50 and np.mean(right) >= 0.85


def test_the_radars_reflectors_come_first_without_a_count(shared):
    folder = shared / "measured" / "radar86"
    found = analyze(folder / "snapshot.npy", folder / "array.yaml").sources
    assert sorted(source.azimuth_deg for source in found[:2]) == pytest.approx([83, 90], abs=0.2)
    assert all(source.power_db < found[1].power_db - 15 for source in found[2:])
