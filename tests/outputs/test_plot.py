import numpy as np
import pytest
from matplotlib.text import Text
from output_samples import record, source

import arraydoa
from arraydoa.config.setup import Setup
from arraydoa.outputs.views.history import History
from arraydoa.outputs.views.plot import draw, save_plot
from arraydoa.records import Spectrum, Summary

LINE = arraydoa.ULA(4, spacing_m=0.04)
SQUARE = [[0, 0], [0.05, 0], [0.05, 0.05], [0, 0.05]]


def contents(array, records, sources, name="a.wav"):
    history = History()
    history.receive(None, records)
    grid_deg = np.linspace(*array.field_of_view_deg, 13)
    spectrum = Spectrum(grid_deg, np.eye(13)[4], np.linspace(0, 1, 13))
    summary = Summary(tuple(sources), records[-1].time_s, spectrum)
    run = {"input": {"channels": 4, "rate_hz": 16_000}}
    result = {"file": name, "duration_s": summary.duration_s, "run": run}
    return result, summary, history, Setup(array)


def test_tracks_have_error_bars_and_share_the_azimuth_with_the_spectrum():
    records = [record(1, source(1, 60.0)), record(2, source(1, 62.0, std_deg=2.0))]
    records.append(record(3, source(1, 64.0, held=True)))
    tracks, spectrum = draw(*contents(LINE, records, [source(None, 61.0)])).axes
    ((points, _, (bars,)),) = tracks.containers
    assert points.get_xydata().tolist() == [[0.1, 60], [0.2, 62]]
    assert [np.ptp(bar[:, 1]) for bar in bars.get_segments()] == pytest.approx([1.96, 7.84])
    assert tracks.get_shared_y_axes().joined(tracks, spectrum)
    (stems,) = (drawn for drawn in spectrum.collections if drawn.get_label() == "Sparse spectrum")
    assert stems.get_segments()[0].tolist() == [[0, 60], [1, 60]]
    assert [text.get_text() for text in spectrum.texts] == ["61.0°"]


def test_a_view_through_north_is_drawn_in_one_piece():
    array = arraydoa.PlanarArray(positions_m=SQUARE, field_of_view_deg=(-60, 60))
    records = [record(1, source(1, 350.0)), record(2, source(1, 10.0))]
    tracks, _ = draw(*contents(array, records, [])).axes
    assert tracks.containers[0][0].get_ydata().tolist() == [-10, 10]


def test_a_single_block_has_the_spectrum_alone_and_a_close_up_with_labels_apart():
    close = [source(None, 60.0), source(None, 61.0, std_deg=np.inf)]
    figure = draw(*contents(LINE, [record(1, *close)], close))
    figure.draw_without_rendering()
    whole, close_up = figure.axes
    assert np.ptp(whole.get_xlim()) > 180 > 10 > np.ptp(close_up.get_xlim())
    left, right = (Text.get_window_extent(text) for text in close_up.texts)
    assert not left.overlaps(right)


@pytest.mark.parametrize(("suffix", "start"), [(".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_vector_formats_and_a_name_that_looks_like_mathematics(tmp_path, suffix, start):
    path = tmp_path / f"p{suffix}"
    save_plot(path, *contents(LINE, [record(1), record(2)], [], name=r"$\nonsense$_1.wav"))
    assert path.read_bytes().startswith(start)
