"""Writing the generators' link streams as logs."""

import time
from dataclasses import replace
from itertools import islice

import numpy as np

from connectors.formats.dimacs import read_formula
from connectors.timestamps.formatting import decimals
from connectors.timestamps.timeline import TimeConfig
from stream.config.engine import Problem
from stream.config.options import picked
from stream.config.settings import SwarmSettings
from stream.config.targets import Targets
from stream.config.values import seconds
from stream.runtime.outputs import Outputs, save_summary
from tm_core.generators.particles import PARTICLES_A_GROUP, Swarm
from tm_core.generators.sat import link_stream
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges

_ROWS_A_WRITE = 1 << 20
_TIMELINE = TimeConfig().timeline(dates=False)


def write_particles(settings: SwarmSettings, pace: str | None, output: str) -> None:
    """With 0 `instants`, the stream never ends."""
    if settings.particles is None:
        settings = replace(settings, particles=PARTICLES_A_GROUP * settings.groups)
    swarm = picked(Swarm, settings)
    period, names = seconds(pace, "pace") if pace else 0, decimals(np.arange(swarm.groups))
    (targets := Targets(output)).check(topics_allowed=False)
    with Outputs(targets, 0, kind="events") as outputs:
        started = None
        for instant, position in enumerate(islice(swarm.positions(), settings.instants or None)):
            if started is not None:
                time.sleep(max(0, started + instant * period - time.monotonic()))
            outputs.write_events(NamedEdges(swarm.links(instant, position), names), _TIMELINE)
            started = started or time.monotonic()


def write_sat(path: str, gamma: int, output: str, summary: str | None) -> dict[str, int]:
    """Write the stream for a formula, and return its sizes and the target size of a matching."""
    (targets := Targets(output, summary=summary)).check([path], topics_allowed=False)
    formula = read_formula(path)
    edges, names, target = link_stream(*formula, Problem(gamma).gamma)
    column = StringColumn.of(names)
    with Outputs(targets, 0, kind="events") as outputs:
        for first in range(0, edges.size, _ROWS_A_WRITE):
            rows = edges.take(slice(first, first + _ROWS_A_WRITE))
            outputs.write_events(NamedEdges(rows, column), _TIMELINE)
    totals = {"variables": formula.variables, "clauses": len(formula.clauses)}
    totals |= {"timed_edges": edges.size, "gamma": gamma, "target": target}
    save_summary(totals, summary)
    return totals
