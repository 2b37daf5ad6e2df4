"""What the table and the plot keep of the records."""

import pytest
from output_samples import record, source

from arraydoa.outputs.views.history import MAX_RECORDS, History
from arraydoa.outputs.views.spans import MAX_TRACKS_KEPT, TrackSpans


def test_a_span_runs_from_first_to_last_heard_and_averages_through_north():
    spans = TrackSpans()
    spans.receive(None, [record(1), record(2, source(1, 350.0, power_db=-10.0))])
    spans.receive(None, [record(3, source(1, 4.0)), record(4, source(1, 90.0, held=True))])
    assert spans.fields() == [
        {
            "track": 1,
            "start_s": 0.2,
            "end_s": 0.3,
            "blocks": 2,
            "azimuth_deg": pytest.approx(357),
            "start_deg": 350,
            "end_deg": 4,
            "power_db": pytest.approx(-12.6),
        }
    ]


def test_of_countless_tracks_the_longest_stay():
    spans = TrackSpans()
    for block in range(5000):
        lasting = [source(1, 40.0)] if block < 50 else []
        spans.receive(None, [record(block, *lasting, source(2 + block // 2, 90.0))])
    assert spans.count == 2501
    assert len(spans.fields()) == MAX_TRACKS_KEPT
    assert spans.fields()[0]["blocks"] == 50
    assert len(spans._spans) <= 2 * MAX_TRACKS_KEPT


def test_a_long_history_is_thinned_evenly_and_keeps_a_brief_event():
    history = History()
    blocks = 10 * MAX_RECORDS + 3
    for block in range(blocks):
        history.receive(None, [record(block, *[source(1, 40.0)] * (block in (77, blocks - 2)))])
    assert MAX_RECORDS / 2 <= len(history.records) <= MAX_RECORDS
    places = [round(one.time_s * 10) // history.stride for one in history.records]
    assert places == list(range(len(places)))
    assert sum(bool(one.sources) for one in history.records) == 2
