"""Greedy and Theorem 2 in the library beside the tests' oracle, at the paper's sizes."""

import json
import subprocess
import time
from statistics import median

from benchmarks.measure import TMATCH, Target, agree

GAMMA = 2
ROUNDS = 5
SWARM = ["--radius=23.5", "--max-speed=20", "--wind=8"]
PAPER = {10: (2906, 0.001), 20: (10_667, 0.035), 50: (63_032, 0.480), 100: (214_728, 5.713)}
"""For so many groups and 200 instants: the paper's timed edges, and its seconds."""


def generated(groups):
    """The paper gives no settings. These come near the counts of its largest stream."""
    import numpy as np

    settings = [f"--groups={groups}", f"--particles={12 * groups}", *SWARM]
    log = subprocess.run(
        [*TMATCH, "generate", "particles", *settings], capture_output=True, check=True
    )
    rows = [json.loads(line).values() for line in log.stdout.splitlines()]
    return np.array([[int(value) for value in row] for row in rows])


def ours(events):
    from stream import greedy_matching, kernel

    return greedy_matching(events, GAMMA), kernel(events, GAMMA, effort="kernel")


def plain(rows):
    from tests import oracle

    edges = oracle.timed_edges(rows)
    return oracle.greedy(oracle.gamma_edges(edges, GAMMA), GAMMA), oracle.kernel(edges, GAMMA)


def timed(work, argument):
    started = time.perf_counter()
    work(argument)
    return time.perf_counter() - started


def targets():
    print(f"\ngreedy and Theorem 2 in the library; medians of {ROUNDS}")
    for groups, (papers_edges, papers_seconds) in PAPER.items():
        events = generated(groups)
        rows = list(map(tuple, events.tolist()))
        (matching, pruned), (greedy, (_, _, kept)) = ours(events), plain(rows)
        agree("matches", tuple((m.t, int(m.u), int(m.v)) for m in matching), tuple(greedy))
        agree(
            "kernels", frozenset((t, int(u), int(v)) for t, u, v in pruned.events), frozenset(kept)
        )
        rounds = [(timed(ours, events), timed(plain, rows)) for _ in range(ROUNDS)]
        quick, slow = map(median, zip(*rounds, strict=True))
        print(
            f"  {groups:3} groups, {len(rows):7,} timed edges, {pruned.gamma_edges:7,} γ-edges: "
            f"{quick:.3f} s; the oracle {slow:.3f} s; "
            f"the paper {papers_seconds} s for {papers_edges:,}"
        )
    return [Target("the library on the largest stream, times the oracle's rate", slow / quick, 20)]
