"""A picture's worth of the records, however long the recording is."""

from collections.abc import Sequence

from arraydoa.records import Record

MAX_RECORDS = 1200


class History:
    """A listener that keeps one record in every `stride`: the one with the most sources heard."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.stride = 1
        self.blocks = 0

    def receive(self, block: object, records: Sequence[Record]) -> None:
        for full in records:
            record = Record(full.time_s, full.sources)
            if self.blocks % self.stride:
                self.records[-1] = max(self.records[-1], record, key=_sources_heard)
            else:
                if len(self.records) == MAX_RECORDS:
                    self._halve()
                self.records.append(record)
            self.blocks += 1

    def _halve(self) -> None:
        pairs = zip(self.records[::2], self.records[1::2], strict=True)
        self.records = [max(pair, key=_sources_heard) for pair in pairs]
        self.stride *= 2


def _sources_heard(record: Record) -> int:
    return sum(not source.held for source in record.sources)
