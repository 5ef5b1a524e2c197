"""Finished logs as a source: read whole first, then given in order of time."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice

from connectors.decoder import Decoder
from connectors.events import Arrival, Position, Progress, Reject
from connectors.inputs import Input, label
from connectors.log_reader import LogReader
from connectors.reading import Reading
from connectors.spool import Spool
from connectors.timeline import Timeline
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError
from tm_core.texts import Links


class FileSource:
    """Any row order gives the same result, and a log that is refused has given no result at all.

    The position is an instant: all rejects, and all events of earlier instants, have been given.
    """

    def __init__(
        self,
        paths: Sequence[str],
        reading: Reading,
        position: Position | None = None,
        on_bytes: Callable[[int], None] = lambda count: None,
    ) -> None:
        self._decoder = Decoder(reading)
        self._spool = Spool()
        self._rejects = tempfile.SpooledTemporaryFile(1 << 22, "w+")  # noqa: SIM115
        self._files: list[dict[str, int]] = []
        self.events = 0
        while not self._scan(paths, on_bytes):
            self._spool.close()
            self._spool, self._files, self.events = Spool(), [], 0
            self._rejects.truncate(self._rejects.seek(0))
        self._step = self.timeline.step if self.timeline else 1
        self._next: int | None = None
        if position:
            self._check_unchanged(paths, position["files"])
            self._next = position["instant"]
        self._end = MAX_TIME // self._step + 1
        self._cuts = sorted({cut // self._step for cut in self._spool.cuts()} | {self._end})

    @property
    def timeline(self) -> Timeline | None:
        return self._decoder.timeline

    def _scan(self, paths: Sequence[str], on_bytes: Callable[[int], None]) -> bool:
        """Spool all rows. False if the timeline changed on the way, which calls for a new scan."""
        for path in paths:
            log, reader = Input(path), LogReader(label(path), self._decoder)
            for chunk in log.chunks():
                timeline = self.timeline
                arrival = reader.decode(chunk)
                if timeline not in (None, self.timeline):
                    return False
                self._keep(arrival)
                on_bytes(sum(file["bytes"] for file in self._files) + log.bytes_read)
            reader.check()
            self._files.append({"bytes": log.bytes_read, "crc32c": log.checksum})
        return True

    def _keep(self, arrival: Arrival) -> None:
        for reject in arrival.rejects:
            if self._decoder.reading.strict and reject.reason == "malformed":
                raise reject.refusal()
            self._rejects.write(json.dumps(reject) + "\n")
        self._spool.add(arrival.events)
        self.events += arrival.events.edges.size + len(arrival.rejects)

    def _check_unchanged(self, paths: Sequence[str], saved: list[dict[str, int]]) -> None:
        if saved != self._files:
            pairs = zip(paths, self._files, saved, strict=False)
            changed = next((label(path) for path, now, then in pairs if now != then), None)
            raise DataError(
                f"{changed or 'The list of input files'} has changed since the checkpoint was "
                "made. Put the input back as it was, or start again with a new --state."
            )

    def read(self, timeout: float = 0) -> Iterator[Arrival]:
        if self._next is None:
            self._rejects.seek(0)
            while lines := list(islice(self._rejects, 10_000)):
                yield Arrival(Links.none(), [Reject(*json.loads(line)) for line in lines])
            self._next = -MAX_TIME // self._step
        start = self._next
        self._next = next((cut for cut in self._cuts if cut > start), self._end)
        yield from map(Arrival, self._spool.between(start * self._step, self._next * self._step))

    def progress(self) -> Progress:
        if self._next == self._end:
            return Progress(ended=True)
        return Progress(floor=None if self._next is None else self._next * self._step)

    def hold_back(self, partitions: Collection[int]) -> None:
        """The only partition is never ahead."""

    def position(self) -> Position:
        return {"files": self._files, "instant": self._next}

    def close(self) -> None:
        self._spool.close()
        self._rejects.close()
