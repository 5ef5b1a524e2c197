"""Seeded link streams. Run as a process, so that its memory counts against no measurement."""

import sys
from datetime import datetime, timedelta
from email.utils import format_datetime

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


def _person(number):
    return f"person.{number}@example.org"


def _moment(instant):
    return datetime(2024, 1, 1) + timedelta(seconds=instant)


def _iso(instant):
    return f"{_moment(instant).isoformat()}Z"


FORMS = {
    "plain": ("time,u,v\n", "{},{},{}\n", str, str),
    "iso": ("time,u,v\n", "{},{},{}\n", _iso, _person),
    "quoted": ('"time","u","v"\r\n', '"{}","{}","{}"\r\n', str, str),
    "json": ("", '{{"time": {}, "u": {}, "v": {}}}\n', str, str),
    "mail": ("time;u;v\n", "{};{};{}\n", lambda t: format_datetime(_moment(t)), str),
}
"""A header, a row, and how an instant and a vertex are spelled."""


def write_dense(path, rows, form="plain"):
    header, row, spell_time, spell_name = FORMS[form]
    names = [spell_name(number) for number in range(VERTICES)]
    with open(path, "w", newline="") as log:
        log.write(header)
        for instant, live in dense(rows):
            time = spell_time(instant)
            log.write("".join(row.format(time, names[u], names[v]) for u, v in live))


if __name__ == "__main__":
    write_dense(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
