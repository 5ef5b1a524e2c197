"""Honest feeds that come out of order. Each is its settings, and (arrival, event) pairs."""

import random

from tests.wrong_clocks import HOUR, MINUTE, START

START -= START % HOUR


def reports(pairs, period, count, skew=lambda pair, rng: 0, delay=lambda pair, rng: 0, spread=1):
    """Each pair reports `count` times. A skew falsifies its time, and a delay its arrival."""
    rng, arrivals = random.Random(1), []
    for number in range(count):
        for pair in range(pairs):
            time = START + period * (number + spread * pair / pairs)
            event = round(time + skew(pair, rng), 3), f"a{pair}", f"b{pair}"
            arrivals.append((time + delay(pair, rng), event))
    return sorted(arrivals, key=lambda each: each[0])


def late_down():
    rows = [(0, "a", "b", "up"), (9, "c", "d", "down"), (8, "a", "b", "down")]
    rows += [(t, "c", "d", "down") for t in range(10, 400)]
    times = [0, 9, 9.1, *range(10, 400)]
    return [(START + at, (START + t, *rest)) for at, (t, *rest) in zip(times, rows, strict=True)]


def by_pair():
    rows = [event for _, event in reports(3, MINUTE, 200)]
    return [(START + 200 * MINUTE, event) for event in sorted(rows, key=lambda event: event[1])]


FEEDS = {
    "delays of up to 5 s": (
        {"delta": "1m", "gamma": 5},
        reports(10, MINUTE, 30, delay=lambda pair, rng: rng.uniform(0, 5)),
    ),
    "20 producers with delays of up to 300 ms": (
        {"delta": "1s", "gamma": 2},
        reports(20, 1, 90, delay=lambda pair, rng: rng.uniform(0, 0.3)),
    ),
    "one pair in ten 15 minutes fast": (
        {"delta": "10m", "gamma": 2},
        reports(10, 2 * MINUTE, 60, skew=lambda pair, rng: 15 * MINUTE * (pair == 9), spread=0),
    ),
    "1 % an hour fast": (
        {"delta": "1m", "gamma": 1},
        reports(5, 30, 100, skew=lambda pair, rng: HOUR * (rng.random() < 0.01)),
    ),
    "a clock three minutes slow": (
        {"delta": "1m", "gamma": 2},
        reports(10, MINUTE, 60, skew=lambda pair, rng: -3 * MINUTE * (pair == 4)),
    ),
    "a slow clock that speaks first in each burst": (
        {"delta": "1m", "gamma": 2},
        reports(10, MINUTE, 30, skew=lambda pair, rng: -2 * MINUTE * (pair == 0), spread=0),
    ),
    "half of the clocks four minutes slow": (
        {"delta": "1m", "gamma": 2},
        reports(10, MINUTE, 60, skew=lambda pair, rng: -4 * MINUTE * (pair < 5), spread=0),
    ),
    "a down a second late": ({"delta": 1, "gamma": 2, "up_down": "4"}, late_down()),
    "rows sorted by pair": ({"delta": "1m", "gamma": 2}, by_pair()),
}


def events_of(name):
    return [event for _, event in FEEDS[name][1]]


def flags_of(name):
    settings = {"columns": "1,2,3"} | FEEDS[name][0]
    return [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
