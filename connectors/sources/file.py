"""The source for finished logs, which reads them completely and returns events in time order."""

import json
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import chain, islice, pairwise, starmap

from connectors.batch import EventBatch, Position, RejectedRow
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.decode.reading import Reading, UnforeseenError
from connectors.decode.timestamp_parser import TimestampParser
from connectors.io.atomic_write import writing
from connectors.io.input_file import InputFile
from connectors.io.lake import Part
from connectors.io.prefetch import prefetched
from connectors.logger import logger
from connectors.readers.finished_log import FinishedLogReader
from connectors.readers.text_log import RowCounts
from connectors.sources.external_sort import ExternalSort
from connectors.sources.far_off import StatedTimes
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, setting
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.sides import V_MARK

_FLOAT_ENDING = re.compile(rb"(?<=[0-9])\.0(?=%c?\Z)" % V_MARK)


class FileSource:
    """Reads and sorts all its input when it is constructed.

    So the order of rows does not affect the result, and a log that is refused produces no output.
    The position holds an instant: all rejects, and all events before that instant, have been
    returned.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        config: InputConfig,
        position: Position | None = None,
        on_bytes: Callable[[int], None] = lambda count: None,
        resumable: bool = False,
    ) -> None:
        """Only a `resumable` source has a position, for which it checksums all of each file."""
        self._sorter = ExternalSort()
        self._rejects = tempfile.SpooledTemporaryFile(1 << 22, "w+")  # noqa: SIM115
        self.events, self.stated_times = 0, StatedTimes()
        with ExitStack() as stack:
            inputs = (InputFile(part, config.form.encoding, resumable) for part in parts)
            logs = [stack.enter_context(closing(log)).keep() for log in inputs]
            reading = _reading_to_resume(position["decoder"], config, logs) if position else None
            self._decoder = Decoder(config, "all", reading)
            while not self._scan(logs, on_bytes):
                self._sorter.close()
                self._sorter, self.events, self.stated_times = ExternalSort(), 0, StatedTimes()
                self._rejects.truncate(self._rejects.seek(0))
            self._files = [log.fingerprint() for log in logs if resumable]
        self._step = self.timeline.step if self.timeline else 1
        self._next: int | None = None
        if position:
            self._check_unchanged(logs, position["files"])
            self._decoder.reading.check_same(position["decoder"])
            self._next = position["instant"]
        self._end = MAX_TIME // self._step + 1
        self._cuts = sorted({cut // self._step for cut in self._sorter.cuts()} | {self._end})
        self._ranges = prefetched(self._sorted())

    @property
    def timeline(self) -> Timeline | None:
        return self._decoder.timeline

    @property
    def parser(self) -> TimestampParser:
        return self._decoder.parser

    def _scan(self, logs: Sequence[InputFile], on_bytes: Callable[[int], None]) -> bool:
        """Read all rows into the sorter. Return False if the input needs another pass."""
        reader, done = FinishedLogReader(self._decoder), 0
        counts = RowCounts(logs[0].name if len(logs) == 1 else "the input", strict=True)
        try:
            for log in logs:
                for batch in reader.read(log):
                    self._store(counts.add(batch))
                    on_bytes(done + log.bytes_read)
                done += log.size or log.bytes_read
        except UnforeseenError:
            return False
        self.name_types = reader.tables.name_types
        if settled := self._decoder.settled():
            for remark in reader.remarks:
                logger.info("%s", remark)
            counts.check(whole_run=True)
        return settled

    def _store(self, batch: EventBatch) -> None:
        if self._decoder.config.strict:
            batch.refuse_malformed()
        with writing(tempfile.gettempdir()):
            for reject in batch.rejects:
                self._rejects.write(json.dumps(reject) + "\n")
            self._rejects.flush()
        self._sorter.add(batch.events)
        self.stated_times.add(batch, self.timeline)
        self.events += batch.events.edges.size + len(batch.rejects)

    def _check_unchanged(self, logs: Sequence[InputFile], saved: list[dict[str, int]]) -> None:
        if saved != self._files:
            pairs = zip(logs, self._files, saved, strict=False)
            changed = next((log.name for log, now, then in pairs if now != then), None)
            raise DataError(
                f"{changed or 'The list of input files'} has changed since the checkpoint was "
                f"made. Put the input back as it was, or start again with a new {setting('state')}."
            )

    def read(self, timeout: float = 0) -> Iterator[EventBatch]:
        if self._next is None:
            self._rejects.seek(0)
            while lines := list(islice(self._rejects, 10_000)):
                yield EventBatch(
                    NamedEdges.none(), [RejectedRow(*json.loads(line)) for line in lines]
                )
        for item in self._ranges:
            if isinstance(item, int):
                self._next = item
                return
            yield item

    def preview(self) -> Iterator[Iterator[NamedEdges]]:
        """Yield the batches of each range of times. It must end before the first `read`."""
        bounds = [-MAX_TIME, *(cut * self._step for cut in self._cuts)]
        return starmap(self._sorter.between, pairwise(bounds))

    def _sorted(self) -> Iterator[EventBatch | int]:
        """For each range of instants, yield its batches and then the instant at which it ends."""
        start = -MAX_TIME // self._step if self._next is None else self._next
        for end in [cut for cut in self._cuts if cut > start]:
            yield from map(EventBatch, self._sorter.between(start * self._step, end * self._step))
            yield (start := end)

    def progress(self) -> SourceProgress:
        if self._next == self._end:
            return SourceProgress(ended=True)
        return SourceProgress(floor=None if self._next is None else self._next * self._step)

    def hold_back(self, partitions: Collection[int]) -> None:
        """Do nothing: a single partition cannot run ahead of others."""

    def position(self) -> Position:
        return {"files": self._files, "instant": self._next, "decoder": self._decoder.state()}

    def close(self) -> None:
        self._ranges.close()
        self._sorter.close()
        self._rejects.close()


def _reading_to_resume(state: Position, config: InputConfig, logs: Sequence[InputFile]) -> Reading:
    """In formats 1 to 3, ids lost their ".0" only if one of them occurred in both ways."""
    reading = Reading.with_meanings_of(state, config)
    if "spellings" in state:
        return reading
    decoder, names = Decoder(config, "all", reading), set[bytes]()
    while True:
        with suppress(UnforeseenError):
            for batch in chain.from_iterable(map(FinishedLogReader(decoder).read, logs)):
                names.update(batch.events.compact().names.tobytes())
            break
    endings = (_FLOAT_ENDING.subn(b"", name) for name in names)
    return replace(reading, joins_floats=any(found and name in names for name, found in endings))
