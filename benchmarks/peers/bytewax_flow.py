"""The whole job as a Bytewax dataflow, for a CSV in order: bytewax_flow.py LOG GAMMA OUTPUT."""

import copy
import sys
from pathlib import Path

import bytewax.operators as op
from bytewax.connectors.files import FileSink, FileSource
from bytewax.dataflow import Dataflow
from bytewax.run import cli_main

from benchmarks.peers.plain_loop import Greedy


class Matching(op.StatefulLogic):
    def __init__(self, greedy):
        self.greedy = greedy

    def on_item(self, event):
        return self.greedy.add(*event), self.RETAIN

    def on_eof(self):
        return self.greedy.close(), self.DISCARD

    def snapshot(self):
        return copy.copy(self.greedy)  # recovery is off, so a deep copy would be wasted


def parse(line):
    time, u, v = line.split(",")
    return None if time == "time" else ("all", (int(time), u, v))


if __name__ == "__main__":
    log, gamma, output = Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    output.write_bytes(b"")
    flow = Dataflow("matching")
    events = op.filter_map("parse", op.input("read", flow, FileSource(log, 10_000)), parse)
    matches = op.stateful("match", events, lambda saved: Matching(saved or Greedy(gamma)))
    op.output("write", matches, FileSink(output))
    cli_main(flow)
