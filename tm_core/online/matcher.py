"""The running matching: γ-edges go in, and matches come out once they are final."""

import math
from typing import Any

import numpy as np

from tm_core.edges import NEVER, Edges
from tm_core.matching.ledger import FRESH, MATCHED, NEW, PRICES, UNDECIDED, UNSENT, Ledger
from tm_core.matching.limits import Limits
from tm_core.matching.resources import Rules
from tm_core.matching.rules import FOR_GOOD
from tm_core.native.compiled import Flags, Int32s, Int64s
from tm_core.native.sorting import stable_order
from tm_core.online.policies import Policy
from tm_core.strings.capacities import Capacities
from tm_core.strings.names import Names
from tm_core.weights import ONE, matchable, total


class Matcher:
    """Chooses matches by a policy and under any rules, in any number of streams.

    Its state is the recent γ-edges that still hold something, with their flags and prices. It
    takes the limits of each vertex from `capacities`, as the vertex appears.
    """

    def __init__(
        self,
        policy: Policy,
        rules: Rules,
        capacities: Capacities | None = None,
        weighted: bool = False,
    ) -> None:
        self._policy, self._rules, self._weighted = policy, rules, weighted
        self._capacities, self._limits = capacities or Capacities(), Limits.plain(0)
        self._edges, self._flags = Edges.of(), np.empty(0, np.uint8)
        self._prices = np.empty((0, PRICES), np.int64)
        # "step" divides all weights so far.
        self.counts = dict.fromkeys(("matches", "weight", "alone", "priced", "step"), 0)

    @property
    def upper_bound(self) -> int:
        """A size, or a weight, that no matching of the γ-edges so far exceeds."""
        matches, weight, alone, priced, step = self.counts.values()
        if self._is_optimal():
            return weight if self._weighted else matches
        if self._weighted:
            return priced - priced % (step or 1)
        bound, largest = min(priced // ONE, alone // 2), self._capacities.largest
        if self._policy.lookahead or self._has_further_rules():
            return bound
        return min(bound, max(2 * matches, (3 * largest - 2) * matches // max(largest, 1)))

    def add_counts(self, counts: dict[str, int]) -> None:
        """Add the `counts` of a matcher that has ended, whose γ-edges conflict with none here."""
        for name, own in self.counts.items():
            self.counts[name] = (
                math.gcd(own, counts[name]) if name == "step" else own + counts[name]
            )

    def match(
        self, gamma_edges: Edges, names: Names, stream_of: Int32s, known_before: Int64s
    ) -> Edges:
        """Take new γ-edges, sorted by instant, and return the matches that are now final.

        `stream_of` is each vertex's stream. No γ-edge that is still to come starts before its
        stream's `known_before`.
        """
        if (new_names := names.texts.after(len(self._limits.capacity))).size:
            both = zip(self._limits, self._capacities.of(new_names), strict=True)
            self._limits = Limits(*map(np.concatenate, both))
        self._add(matchable(gamma_edges), names)
        due_before = known_before.take(stream_of.take(self._edges.u)) - int(self._policy.lookahead)
        is_due, matches = self._edges.t < due_before, Edges.of()
        if (self._flags & NEW).any() or (self._flags[is_due] & (UNDECIDED | UNSENT)).any():
            matches = self._decide(is_due, names)
        if known_before.min(initial=NEVER) < NEVER:  # or else a later run may go on from here
            self._keep_held(due_before)
        return matches

    def live_at(self, instants: Int64s) -> Flags:
        """Which vertices can affect a result, if no γ-edge of x starts before `instants[x]`."""
        self._keep_held(instants[self._edges.u], int(self._policy.lookahead))
        live = np.zeros(len(instants), np.bool_)
        live[self._edges.u] = live[self._edges.v] = True
        return live

    def release(self, vertices: Flags) -> None:
        """Forget the matches and the undecided γ-edges of `vertices`."""
        self._keep(np.flatnonzero(~vertices[self._edges.u]))

    def renumber(self, kept: Int64s, numbers: Int32s) -> None:
        """Keep only the vertices `kept`. `numbers` maps their old numbers to the new ones."""
        self._limits = Limits(*(column[kept[kept < len(column)]] for column in self._limits))
        self._edges = self._edges.renumbered(numbers)

    def state(self) -> dict[str, Any]:
        rows = {"recent": self._edges.columns(), "flags": self._flags, "prices": self._prices}
        return self.counts | rows

    def restore(self, state: dict[str, Any]) -> None:
        self.counts = {name: state[name] for name in self.counts}
        self._edges, self._flags = Edges(**state["recent"]), state["flags"]
        self._prices, self._limits = state["prices"], Limits.plain(0)

    def _has_further_rules(self) -> bool:
        """The bounds that rest on the policy's own matching are proven for capacities alone."""
        return bool(self._rules.further) or self._capacities.has_quotas

    def _is_optimal(self) -> bool:
        """Whether instants are independent, and each gets its best matching."""
        is_best = self._policy.name == "maximum" and self._rules.busy_for == 1
        return is_best and not self._has_further_rules()

    def _add(self, new: Edges, names: Names) -> None:
        if not new.size:
            return
        step, (rank, by_rank) = self.counts["step"], names.order()
        if new.weight is not None and (not step or (new.weight // step * step != new.weight).any()):
            step = self.counts["step"] = math.gcd(step, int(np.gcd.reduce(new.weight)))
        new = new.renumbered(rank).in_greedy_order(step).renumbered(by_rank)
        self._edges = Edges.join([self._edges, new])
        self._flags = np.concatenate([self._flags, np.full(new.size, FRESH, np.uint8)])
        self._prices = np.concatenate([self._prices, np.zeros((new.size, PRICES), np.int64)])
        if not self._edges.is_by_time():
            self._keep(stable_order(self._edges.t))

    def _decide(self, is_due: Flags, names: Names) -> Edges:
        edges, counts = self._edges, self.counts
        self._flags, self._prices = self._flags.copy(), self._prices.copy()  # `state` shares them
        resources = self._rules._replace(limits=self._limits).resources(edges)
        self._flags[resources.impossible()] = 0
        ledger = Ledger(resources, self._flags, self._rules.busy_for)
        counts["priced"] += ledger.raise_prices(edges.weight, self._prices)
        if not self._weighted:
            counts["alone"] += int(ledger.alone_counts(names.size).sum())
        self._flags &= 0xFF ^ NEW
        if self._policy.name == "greedy":
            ledger.match_greedily()
        else:  # each policy's code is imported when it is needed
            from tm_core.online.lookahead import decide

            decide(ledger, edges.weight, is_due, int(self._policy.lookahead), plain=None)
        rows = np.flatnonzero((self._flags & UNSENT > 0) & is_due)
        self._flags[rows] ^= UNSENT
        matches = edges.take(rows)
        counts["matches"] += matches.size
        if matches.weight is None:
            return matches
        counts["weight"] += total(matches.weight)
        return self._in_order(matches, names)

    @staticmethod
    def _in_order(edges: Edges, names: Names) -> Edges:
        rank, by_rank = names.order()
        return edges.renumbered(rank).in_order().renumbered(by_rank)

    def _keep_held(self, instants: Int64s, delay: int = 0) -> None:
        """Keep the rows that hold something from `delay` before their item of `instants` on."""
        t, rules = self._edges.t + delay, self._rules._replace(limits=self._limits)
        held = (t + rules.busy_for > instants) & (self._flags > 0)
        if (longest := rules.longest_hold()) > rules.busy_for:
            lasts = True if longest == FOR_GOOD else t + longest > instants
            held |= lasts & (self._flags & MATCHED > 0)
        self._keep(np.flatnonzero(held))

    def _keep(self, rows: Int64s) -> None:
        self._edges = self._edges.take(rows)
        self._flags, self._prices = self._flags.take(rows), self._prices.take(rows, axis=0)
