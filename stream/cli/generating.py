"""`generate`: link streams written as logs."""

import time
from contextlib import closing
from dataclasses import asdict
from itertools import islice

import numpy as np

from connectors.notation import decimals
from connectors.records import EventRecords
from connectors.sinks import FileSink
from connectors.timeline import Timing
from stream.cli import interpret
from stream.cli.options import SwarmOptions
from tm_core.particles import Swarm
from tm_core.texts import Links

_PARTICLES_A_GROUP = 3


def particles(options: SwarmOptions, instants: int, pace: str | None, output: str) -> None:
    count = _PARTICLES_A_GROUP * options.groups if options.particles is None else options.particles
    swarm = Swarm(**asdict(options) | {"particles": count})
    period = interpret.seconds(pace, "--pace") if pace else 0
    interpret.refuse_topics(output)
    names, timeline = decimals(np.arange(swarm.groups)), Timing().timeline(dates=False)
    with closing(FileSink(output)) as sink:
        started = None
        for instant, position in enumerate(islice(swarm.positions(), instants or None)):
            if started is not None:
                time.sleep(max(0, started + instant * period - time.monotonic()))
            sink.write(EventRecords(Links(swarm.links(instant, position), names), timeline))
            started = started or time.monotonic()
