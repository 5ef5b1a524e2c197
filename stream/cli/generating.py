"""`generate`: link streams written as logs."""

import time
from dataclasses import asdict
from itertools import islice

import numpy as np

from connectors.dimacs import read_formula
from connectors.notation import decimals
from connectors.timeline import Timing
from stream.cli import interpret
from stream.cli.options import SwarmOptions
from stream.outputs import Outputs
from stream.settings import Problem
from stream.targets import Targets
from tm_core.particles import PARTICLES_A_GROUP, Swarm
from tm_core.sat import link_stream
from tm_core.texts import Links, Texts

_ROWS_A_WRITE = 1 << 20


def particles(options: SwarmOptions, instants: int, pace: str | None, output: str) -> None:
    count = PARTICLES_A_GROUP * options.groups if options.particles is None else options.particles
    swarm = Swarm(**asdict(options) | {"particles": count})
    period = interpret.seconds(pace, "--pace") if pace else 0
    interpret.refuse_topics(output)
    names, timeline = decimals(np.arange(swarm.groups)), Timing().timeline(dates=False)
    with Outputs(Targets(output), 0, kind="events") as outputs:
        started = None
        for instant, position in enumerate(islice(swarm.positions(), instants or None)):
            if started is not None:
                time.sleep(max(0, started + instant * period - time.monotonic()))
            outputs.write_events(Links(swarm.links(instant, position), names), timeline)
            started = started or time.monotonic()


def sat(path: str, gamma: int, output: str, summary: str | None) -> None:
    interpret.refuse_topics(output)
    interpret.check_outputs([path], [output], summary)
    formula = read_formula(path)
    edges, names, target = link_stream(*formula, Problem(gamma).gamma)
    texts, timeline = Texts.of(names), Timing().timeline(dates=False)
    with Outputs(Targets(output), 0, kind="events") as outputs:
        for first in range(0, edges.size, _ROWS_A_WRITE):
            rows = edges.take(slice(first, first + _ROWS_A_WRITE))
            outputs.write_events(Links(rows, texts), timeline)
    sizes = {"variables": formula.variables, "clauses": len(formula.clauses)}
    interpret.report(sizes | {"timed_edges": edges.size, "gamma": gamma, "target": target}, summary)
