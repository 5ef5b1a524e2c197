"""Seeded link streams. Run as a process, so that its memory counts against no measurement."""

import sys

import numpy as np

VERTICES = 100_000
LIVE_PAIRS = 20_000


def dense(rows):
    """Instants of 20,000 pairs among 100,000 vertices, a quarter of them new at each instant."""
    random = np.random.default_rng(0)

    def pairs(count):
        u = random.integers(VERTICES, size=count)
        return np.stack([u, (u + random.integers(1, VERTICES, count)) % VERTICES], axis=1)

    live = pairs(LIVE_PAIRS)
    for instant in range(rows // LIVE_PAIRS):
        yield instant, live.tolist()
        live[random.choice(LIVE_PAIRS, LIVE_PAIRS // 4, replace=False)] = pairs(LIVE_PAIRS // 4)


def write_dense(path, rows):
    with open(path, "w") as log:
        log.write("time,u,v\n")
        for instant, live in dense(rows):
            log.write("".join(f"{instant},{u},{v}\n" for u, v in live))


if __name__ == "__main__":
    write_dense(sys.argv[1], int(sys.argv[2]))
