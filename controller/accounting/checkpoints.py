"""The readings from which counts are taken. They are kept in files, which outlive a controller."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.framing import Unframer, frame

from .counters import Reading

_COUNT_BYTES = 8

# So many requests at a node for an object.
Asked = tuple[int, int, int]


class Checkpoints:
    """Switches go on counting without a controller, so these are all that a new one needs."""

    def __init__(self, folder: Path, resumes: bool) -> None:
        self._readings = folder / "readings"
        self._tally = (folder / "rule-changes").open("r+b" if resumes else "w+b", buffering=0)
        self._demand = (folder / "demand").open("a+b" if resumes else "w+b", buffering=0)
        self.rule_changes = int.from_bytes(self._tally.read(), "big")
        self._baseline = self._last_sample = Reading()
        if resumes:
            stored = codec.decode_as(self._readings.read_bytes(), tuple[Reading, Reading])
            self._baseline, self._last_sample = stored
        self._counters = set(self._last_sample.flows)

    def begin(self, reading: Reading) -> None:
        self._last_sample, self._counters = reading, set(reading.flows)
        self.restart_totals(reading)

    def restart_totals(self, reading: Reading) -> None:
        self._baseline = reading
        self.count_rule_changes(-self.rule_changes)
        self._save()

    def sample(self, reading: Reading) -> Reading:
        """What has moved since the last sample."""
        moved, self._last_sample = reading.since(self._last_sample), reading
        self._save()
        return moved

    def total(self, reading: Reading) -> Reading:
        return reading.since(self._baseline)

    def lacks_counters(self, switch: int | None, reading: Reading) -> bool:
        """Whether this switch, or else any, has lost rules that count."""
        lost = self._counters - reading.flows.keys()
        return any(switch in (at, None) for at, _ in lost)

    def add_demand(self, asked: list[Asked]) -> None:
        """The switches forget what has been read."""
        if asked:
            self._demand.write(frame(asked))

    def earlier_demand(self) -> Iterator[Asked]:
        self._demand.seek(0)
        for body in Unframer().feed(self._demand.read()):
            yield from codec.decode_as(body, list[Asked])

    def count_rule_changes(self, count: int) -> None:
        self.rule_changes += count
        self._tally.seek(0)
        self._tally.write(self.rule_changes.to_bytes(_COUNT_BYTES, "big"))

    def close(self) -> None:
        self._tally.close()
        self._demand.close()

    def _save(self) -> None:
        draft = self._readings.with_suffix(".draft")
        draft.write_bytes(codec.encode((self._baseline, self._last_sample)))
        draft.replace(self._readings)
