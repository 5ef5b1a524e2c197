"""A pipeline on a live source, with a clock that the test moves."""

import json
from dataclasses import replace

from connectors.decode.decoder import Decoder
from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import MatchRecords
from connectors.readers.in_memory import columns_of, decode_columns
from connectors.sources.protocol import SourceProgress
from stream import pipeline
from stream.checkpoint import codec
from stream.config.engine import EngineConfig, WatermarkConfig
from stream.config.input import input_config
from stream.config.settings import Settings
from tests.wrong_clocks import honest_matches

YEARS_LATER = 1_800_000_000.0


class Live:
    """By default the events are long past. With `many`, each ends in the name of its stream."""

    def __init__(self, gamma=2, delta="1m", many=False, now=YEARS_LATER, resumable=False, **more):
        settings = Settings(gamma=gamma, delta=delta, stream_by="s" if many else None, **more)
        inputs = input_config(settings)
        watermarks = replace(WatermarkConfig.of(settings, inputs), resumable=resumable)
        self.config, self.many = (EngineConfig.of(settings, inputs.timing), watermarks), many
        self.decoder, self.width = Decoder(inputs), 3 + len(inputs.extras)
        self.pipeline, self.now, self.records, self.rejects = self.new(), now, [], []

    def new(self):
        made = pipeline.Pipeline(*self.config, homes={} if self.many else None)
        made.use_parser(self.decoder.parser)
        return made

    def feed(self, events, after=0.0):
        """Returns how many matches have come out so far."""
        self.now += after
        if rows := [(*event, "s")[: self.width] for event in events]:
            batch = decode_columns(columns_of(rows, None, self.decoder.config.extras), self.decoder)
            self.rejects += self.pipeline.take(batch, self.decoder.timeline)
        return self.settle()

    def play(self, arrivals, every=8):
        """Feeds (arrival, event) pairs as they come, and lets the pipeline look during pauses."""
        for arrival, event in sorted(arrivals, key=lambda pair: pair[0]):
            for _ in range(4):
                if self.now + every < arrival:
                    self.feed([], after=every)
            self.feed([event], after=max(0, arrival - self.now))
        return self

    def settle(self, ended=False):
        progress = SourceProgress(ended=ended, clocks={0: self.now}, now=self.now)
        if ended:
            progress = progress._replace(active=(), finished=(0,))
        for matches in self.pipeline.advance(progress):
            lines = json_lines(MatchRecords(matches, 1, self.pipeline.timeline)).tolist()
            self.records += [json.loads(line) | {"at": self.now} for line in lines]
        return len(self.records)

    def restart(self):
        saved, self.pipeline = codec.encode(self.pipeline.state()), self.new()
        self.pipeline.restore(codec.decode(saved, "memory"), self.decoder.timeline)

    def matches(self):
        return [(record["t"], record["u"], record["v"]) for record in self.records]

    def finish(self):
        self.settle(ended=True)
        return honest_matches(self.records)


def batches(events, size):
    return [events[first : first + size] for first in range(0, len(events), size)]
