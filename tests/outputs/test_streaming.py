import itertools
import json
import math
import os
import socket
import time
import warnings

import pytest
from output_samples import TcpPeer, json_lines, record, source, wait_until
from pythonosc.osc_bundle import OscBundle

from arraydoa import ArraydoaError
from arraydoa.outputs.formats import JsonLines, record_fields
from arraydoa.outputs.sockets import sender
from arraydoa.outputs.sockets.links import Address, StdoutLink, TcpLink, UdpLink
from arraydoa.outputs.sockets.odas import OdasTracks
from arraydoa.outputs.sockets.osc import OscBundles
from arraydoa.outputs.sockets.sender import Sender

LINES = JsonLines({"format_version": 1})


@pytest.fixture
def said(monkeypatch):
    """Whether a warning so far holds some words. Waiting times are cut short."""
    monkeypatch.setattr(sender, "RETRY_S", 0.02)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield lambda words: sum(words in str(warning.message) for warning in caught)


def moving(count):
    return [record(block, source(1, block % 180)) for block in range(1, count + 1)]


def to_tcp(peer, encoding=LINES, **options):
    return Sender(TcpLink(Address("127.0.0.1", peer.port), "TCP"), encoding, **options)


def feed_until(sending, blocks, condition):
    wait_until(lambda: sending.receive(None, [record(next(blocks))]) or condition())


def test_a_tcp_peer_gets_every_record_however_the_stream_is_cut(said):
    records = moving(2000)
    with TcpPeer().listen() as peer:
        with to_tcp(peer) as sending:
            sending.receive(None, records)
        peer.wait_for_end()
    lines = json_lines(peer.text)
    assert lines[0].pop("run") == {"format_version": 1}
    assert lines == [record_fields(one) for one in records]
    assert sum(not piece.endswith(b"\n") for piece in peer.pieces) > 1000
    assert not said("")


def test_a_peer_that_is_late_disappears_and_returns(said):
    blocks = itertools.count(1)
    with TcpPeer() as peer, to_tcp(peer) as sending:
        for visit in (1, 2):
            feed_until(sending, blocks, lambda n=visit: said("cannot be reached") == n)
            peer.listen()
            feed_until(sending, blocks, lambda n=visit: said("is receiving again") == n)
            wait_until(lambda: peer.text.count("\n") > 2)
            peer.vanish()
            lines = json_lines(peer.text.rpartition("\n")[0])
            numbers = [round(line["time_s"] * 10) for line in lines]
            assert "run" in lines[0]
            assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
            assert (numbers[0] == 1) == (visit == 1)


def test_a_returning_peer_gets_no_stale_live_records(said):
    with TcpPeer() as peer:
        with to_tcp(peer, max_age_s=0.5) as sending:
            sending.receive(None, moving(10))
            time.sleep(0.6)
            sending.receive(None, [record(99)])
            peer.listen()
        peer.wait_for_end()
    assert [line["time_s"] for line in json_lines(peer.text)] == [9.9]
    assert said("missed 10 of 11 records")


def test_a_peer_that_never_reads_holds_nothing_up(said, monkeypatch):
    monkeypatch.setattr(sender, "MAX_BACKLOG_RECORDS", 3000)
    monkeypatch.setattr(sender, "PATIENCE_S", 0.2)
    with TcpPeer().listen(read=False) as peer, to_tcp(peer) as sending:
        for one in moving(10_000):
            sending.receive(None, [one])
    assert said("is too slow")
    assert said("of 10000 records")
    wait_until(lambda: not sending._thread.is_alive())


def test_a_reader_of_stdout_may_stall_and_its_leaving_ends_the_run(said, monkeypatch):
    monkeypatch.setattr(sender, "MAX_BACKLOG_RECORDS", 1000)
    read_end, write_end = os.pipe()
    with pytest.raises(BrokenPipeError), Sender(StdoutLink(write_end), LINES) as sending:
        for one in moving(5000):
            sending.receive(None, [one])
        assert said("is too slow")
        assert json_lines(os.read(read_end, 1 << 20).decode())
        os.close(read_end)
        feed_until(sending, itertools.count(), lambda: False)
    os.close(write_end)


def udp_peer(port=0):
    peer = socket.socket(type=socket.SOCK_DGRAM)
    peer.bind(("127.0.0.1", port))
    peer.settimeout(30)
    return peer


def test_osc_carries_the_record(said):
    heard = record(13, source(1, 61.25), source(4, 100.0, held=True), wall_time_s=1.8e9 + 0.25)
    with udp_peer() as peer:
        with Sender(UdpLink(Address(*peer.getsockname()), "OSC"), OscBundles()) as sending:
            sending.receive(None, [record(5), heard])
        empty, full = ([(m.address, m.params) for m in OscBundle(peer.recv(4096))] for _ in "12")
    assert empty == [("/arraydoa/block", [0.5, 0])]
    assert full == [
        ("/arraydoa/block", [pytest.approx(1.3), 2]),
        ("/arraydoa/source", [1, 61.25, 0.5, -20.0, 0, 0]),
        ("/arraydoa/source", [4, 100.0, 0.5, -20.0, 1, 0]),
        ("/arraydoa/wall_time", [20833, 28800, 250]),
    ]
    assert not said("")


def test_an_osc_peer_that_disappears_is_reported_once_and_fed_on_its_return(said):
    blocks = itertools.count(1)
    with udp_peer() as peer:
        address = Address(*peer.getsockname())
    with Sender(UdpLink(address, "OSC"), OscBundles()) as sending:
        feed_until(sending, blocks, lambda: said("cannot be reached"))
        with udp_peer(address.port) as peer:
            feed_until(sending, blocks, lambda: said("is receiving again"))
            assert OscBundle(peer.recv(4096)).content(0).address == "/arraydoa/block"
            assert said("cannot be reached") == 1


def test_odas_layout_line_for_line():
    text = OdasTracks().encode(record(1, source(22, 34.4)), first=True).decode()
    empty = '        { "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }'
    assert text.split("\n") == [
        "{",
        '    "timeStamp": 1,',
        '    "src": [',
        '        { "id": 22, "tag": "dynamic", "x": 0.825, "y": 0.565, "z": 0.000, '
        '"activity": 1.000 },',
        f"{empty},",
        f"{empty},",
        empty,
        "    ]",
        "}",
        "",
    ]


def test_odas_tracks_keep_their_slots_in_a_stream_split_as_its_viewer_does(said):
    tracks = [[1, 2], [2, 1], [2], [6, 5, 4, 3, 2], [3, 2, 4, 5], []]
    records = [
        record(block, *(source(track, 50.0 * track, held=track == 2) for track in alive))
        for block, alive in enumerate(tracks, 1)
    ]
    with TcpPeer().listen() as peer:
        with to_tcp(peer, OdasTracks()) as sending:
            sending.receive(None, records)
        peer.wait_for_end()
    frames = [json.loads(f"{{{inner}}}") for inner in peer.text[1:-2].split("}\n{")]
    assert [frame["timeStamp"] for frame in frames] == [1, 2, 3, 4, 5, 6]
    assert [[slot["id"] for slot in frame["src"]] for frame in frames] == [
        [1, 2, 0, 0],
        [1, 2, 0, 0],
        [0, 2, 0, 0],
        [6, 2, 5, 4],
        [3, 2, 5, 4],
        [0, 0, 0, 0],
    ]
    for slot in frames[3]["src"]:
        azimuth_deg = math.degrees(math.atan2(slot["y"], slot["x"])) % 360
        assert azimuth_deg == pytest.approx(50 * slot["id"], abs=0.05)
        assert slot["activity"] == (slot["id"] != 2)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("robot.example:7000", Address("robot.example", 7000)),
        ("7000", Address("127.0.0.1", 7000)),
        (":7000", Address("127.0.0.1", 7000)),
        ("tcp://127.0.0.1:7000/", Address("127.0.0.1", 7000)),
        ("[::1]:7000", Address("::1", 7000)),
        ("robot.example", Address("robot.example", 9000)),
    ],
)
def test_addresses_as_people_write_them(text, address):
    assert Address.parse(text, default_port=9000) == address


@pytest.mark.parametrize("text", ["", "host", "host:0", "host:70000", "host:x", "a..b:1", "[::1"])
def test_bad_addresses_are_refused(text):
    with pytest.raises(ArraydoaError, match="HOST:PORT"):
        Address.parse(text)
