"""The whole job in plain Python, for a CSV in order of time: plain_loop.py LOG GAMMA OUTPUT."""

import sys


class Greedy:
    def __init__(self, gamma):
        self.gamma = gamma
        self.instant, self.pairs, self.runs, self.free_from = None, set(), {}, {}

    def add(self, instant, u, v):
        """Gives the records of the instant that this event closes, if it closes one."""
        records = () if instant == self.instant else self.close(instant)
        self.pairs.add((u, v) if (len(u), u) < (len(v), v) else (v, u))
        return records

    def close(self, following=None):
        records, gamma, free_from = [], self.gamma, self.free_from
        runs = {pair: self.runs.get(pair, 0) + 1 for pair in self.pairs}
        t = (self.instant or 0) - gamma + 1
        candidates = [
            (len(u), u, len(v), v)
            for (u, v), length in runs.items()
            if length >= gamma and free_from.get(u, t) <= t and free_from.get(v, t) <= t
        ]
        for _, u, _, v in sorted(candidates):
            if free_from.get(u, t) <= t and free_from.get(v, t) <= t:
                free_from[u] = free_from[v] = t + gamma
                records.append(
                    f'{{"type": "match", "t": {t}, "u": "{u}", "v": "{v}", '
                    f'"start": {t}, "end": {t + gamma}}}'
                )
        self.runs = runs if following == t + gamma else {}
        self.instant, self.pairs = following, set()
        return records


if __name__ == "__main__":
    greedy = Greedy(int(sys.argv[2]))
    with open(sys.argv[1]) as log, open(sys.argv[3], "w") as output:
        next(log)
        for line in log:
            time, u, v = line.rstrip().split(",")
            if records := greedy.add(int(time), u, v):
                print(*records, sep="\n", file=output)
        output.writelines(f"{record}\n" for record in greedy.close())
