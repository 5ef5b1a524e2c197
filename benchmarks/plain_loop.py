"""The same job in plain Python, for a CSV in order of time: plain_loop.py LOG GAMMA OUTPUT."""

import sys


def instants(log):
    current, pairs = None, set()
    for line in log:
        time, u, v = line.rstrip().split(",")
        if time != current:
            if pairs:
                yield int(current), pairs
            current, pairs = time, set()
        pairs.add((u, v) if (len(u), u) < (len(v), v) else (v, u))
    if pairs:
        yield int(current), pairs


def match(log, gamma, output):
    runs, free_from, previous = {}, {}, None
    for instant, pairs in instants(log):
        before = runs if previous == instant - 1 else {}
        runs, previous = {pair: before.get(pair, 0) + 1 for pair in pairs}, instant
        t = instant - gamma + 1
        candidates = [
            (len(u), u, len(v), v)
            for (u, v), length in runs.items()
            if length >= gamma and free_from.get(u, t) <= t and free_from.get(v, t) <= t
        ]
        for _, u, _, v in sorted(candidates):
            if free_from.get(u, t) <= t and free_from.get(v, t) <= t:
                free_from[u] = free_from[v] = t + gamma
                output.write(
                    f'{{"type": "match", "t": {t}, "u": "{u}", "v": "{v}", '
                    f'"start": {t}, "end": {t + gamma}}}\n'
                )


if __name__ == "__main__":
    with open(sys.argv[1]) as log, open(sys.argv[3], "w") as output:
        next(log)
        match(log, int(sys.argv[2]), output)
