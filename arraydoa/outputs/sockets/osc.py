"""Records as Open Sound Control bundles."""

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from arraydoa.records import Record


class OscBundles:
    """One bundle a record, of the 32-bit numbers that every OSC program reads."""

    def encode(self, record: Record, *, first: bool) -> bytes:
        bundle = OscBundleBuilder(IMMEDIATELY)
        bundle.add_content(_message("block", "fi", record.time_s, len(record.sources)))
        for source in record.sources:
            numbers = (source.azimuth_deg, source.std_deg, source.power_db)
            flags = (source.held, source.ambiguous)
            bundle.add_content(_message("source", "ifffii", source.track or 0, *numbers, *flags))
        if record.wall_time_s is not None:
            # A 32-bit float would round Unix time to two minutes.
            seconds, milliseconds = divmod(round(record.wall_time_s * 1000), 1000)
            bundle.add_content(_message("wall_time", "iii", *divmod(seconds, 86400), milliseconds))
        return bundle.build().dgram


def _message(name: str, types: str, *values: float) -> OscMessage:
    message = OscMessageBuilder(f"/arraydoa/{name}")
    for kind, value in zip(types, values, strict=True):
        message.add_arg(int(value) if kind == "i" else float(value), kind)
    return message.build()
