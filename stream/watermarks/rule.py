"""The rule that moves a watermark, for one *key*: a partition, or one of many streams.

The key's *front* is the time that most of its events agree on. The watermark trails the front by
the lateness or, if none is set, by the disorder that has been seen. It then also stays behind
every event of the last 20 seconds. docs/event-time.md says the same for users.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tm_core.edges import MAX_TIME, NEVER, NO_TIME
from tm_core.native.compiled import Int32s, Int64s, tight

VOTES = 256
_VOTES_TO_BELIEVE = 32
PERIODS = 5  # the recent past is cut into this many, each with its slowest time
_STRAYS_AT_THE_START = 100  # events, with those that outvote them
_QUARTERS_OF_A_STUCK_CLOCK = 6


class Clocks(NamedTuple):
    """What is known of each key's time, as columns. Times and lengths are in ticks."""

    front: Int64s
    believed: Int64s  # the front, without jumps that wrong clocks may have made
    settled: Int64s  # the front, as far as it is past doubt
    lowest: Int64s  # the earliest front since `counted` was zero
    noted: Int64s  # the believed front at the last review
    peak: Int64s  # the latest time within reach of the front
    left: Int64s  # the latest front that was believed, and then left for earlier events
    first: Int64s  # of the current stretch, which is the events since the last jump
    last: Int64s  # the latest time of that stretch
    agreed: Int64s  # the same, unless that is one lone event very far ahead
    fresh: Int64s  # the slowest time since the last review
    standing: Int64s  # `last`, as of that review
    wait: Int64s  # the disorder that is waited for
    next_wait: Int64s  # the same, since `wait_until` was set
    wait_until: Int64s  # the front at which `next_wait` replaces `wait`
    slowest: Int64s  # the time of the event that is furthest behind
    passed_by: Int64s  # the feed's time when that one was last repeated
    stuck: Int64s  # times up to this one are from a clock that stands still
    delay: Int64s  # how far the front is behind the arrival clock, in a real-time feed
    repeats: Int64s  # the quarters of an instant that the feed moved while `slowest` recurred
    support: Int64s  # the votes for the front less those against it
    counted: Int64s  # events, up to `VOTES`
    wary: Int64s  # for how many more events a contradicted jump counts as recent
    punctual: Int64s  # for how many more events one that was not in the future does
    noted_at: Int64s  # the arrival clock when the front last moved, in milliseconds
    period: Int64s  # the number of the period of the last review


TIMES = Clocks._fields[: Clocks._fields.index("repeats")]
DEFAULTS = dict.fromkeys(Clocks._fields, int(NO_TIME))
DEFAULTS |= dict.fromkeys(("lowest", "fresh", "standing"), int(NEVER))
DEFAULTS |= dict.fromkeys(("wait", "next_wait", "delay", "repeats", "support", "counted"), 0)
DEFAULTS |= {"wary": 0, "punctual": 0}


class Rule(NamedTuple):
    """All lengths are in ticks."""

    step: int  # δ
    adapts: bool  # no lateness is set
    lateness: int
    grace: int  # how long an event is recent; 0 with a lateness
    jump: int  # a longer move needs evidence
    lone_jump: int  # after a longer one, a single event is not even hoped for
    reach: int  # a clock that is further behind is not waited for
    memory: int  # the least that the front moves before disorder is forgotten
    ticks_per_ms: float


@tight
def ahead(time: int, other: int) -> int:
    """How far `time` is after `other`, or 0. It does not overflow."""
    if time <= other:
        return 0
    return int(np.int64(min(np.uint64(time) - np.uint64(other), np.uint64(MAX_TIME))))


@tight
def _earlier(time: int, length: int) -> int:
    return time - length if time > length - MAX_TIME else -MAX_TIME


@tight
def observe(
    ticks: Int64s, keys: Int32s, clocks: Clocks, open_from: Int64s, rule: Rule, behind: Int64s
) -> tuple[int, int]:
    """Take in events in their order. `open_from` is the start of each key's first open instant.

    For each late event, put in `behind` the lateness that would have kept it. Return the lateness
    that would keep all the others, and the last time that proved to be a stray, or `NO_TIME`.
    """
    disorder, stray = 0, NO_TIME
    for i, time in enumerate(ticks):
        key = keys[i]
        is_closed = time < open_from[key]
        is_calm = clocks.support[key] == VOTES and not (is_closed or clocks.wary[key])
        if is_calm and time == clocks.last[key] == clocks.settled[key]:
            continue  # most events repeat the time of the one before
        is_late = is_closed or (not rule.adapts and _is_past_lateness(clocks, key, time, rule))
        if is_late:
            behind[i] = max(1, ahead(clocks.peak[key], time))
        if time <= clocks.stuck[key]:
            continue
        if ahead(clocks.front[key], time) <= rule.reach:
            disorder = max(disorder, ahead(clocks.peak[key], time))
            if rule.adapts and _wait_for(clocks, key, time, open_from[key], rule):
                continue
            if not is_late:
                clocks.fresh[key] = min(clocks.fresh[key], time)
        if not is_late:
            previous = clocks.last[key]
            if _extend_stretch(clocks, key, time, rule):
                stray = previous
            _vote(clocks, key, time, previous, open_from[key], rule)
    return disorder, stray


@tight
def _is_past_lateness(clocks: Clocks, key: int, time: int, rule: Rule) -> bool:
    top = clocks.settled[key]
    if ahead(clocks.first[key], time) <= rule.jump:
        top = max(top, clocks.last[key])
    return time // rule.step < _earlier(top, rule.lateness) // rule.step


@tight
def _wait_for(clocks: Clocks, key: int, time: int, open_from: int, rule: Rule) -> bool:
    """Wait a quarter longer than this event needs. Return whether its clock proves to be stuck."""
    front = clocks.front[key]
    if front > clocks.wait_until[key]:
        clocks.wait[key], clocks.next_wait[key] = clocks.next_wait[key], 0
        clocks.wait_until[key] = _end_of_memory(clocks, key, rule)
    needed = min(ahead(max(front, open_from), time), rule.reach)
    needed += (needed + 3) // 4
    if needed >= clocks.wait[key] and time < clocks.last[key] and _repeats(clocks, key, time, rule):
        clocks.stuck[key] = time
        clocks.wait[key] = clocks.next_wait[key] = clocks.wary[key] = 0
        clocks.support[key] = 0 if front == time else clocks.support[key]
        return True
    clocks.wait[key] = max(clocks.wait[key], needed)
    clocks.next_wait[key] = max(clocks.next_wait[key], needed)
    return False


@tight
def _end_of_memory(clocks: Clocks, key: int, rule: Rule) -> int:
    return -_earlier(-max(clocks.front[key], -MAX_TIME), max(rule.memory, 2 * clocks.wait[key]))


@tight
def _repeats(clocks: Clocks, key: int, time: int, rule: Rule) -> bool:
    """Whether the slowest time has kept coming while the feed stepped on by over an instant."""
    holds_front = clocks.front[key] <= time  # so only steps of the other events show progress
    now = clocks.last[key] if holds_front else clocks.front[key]
    moved, quarter = ahead(now, clocks.passed_by[key]), max(rule.step, rule.grace) // 4 + 1
    if time != clocks.slowest[key] or (holds_front and moved > rule.jump):
        clocks.slowest[key], clocks.passed_by[key], clocks.repeats[key] = time, now, 0
    elif moved >= quarter:
        clocks.passed_by[key] = now
        clocks.repeats[key] += min(moved // quarter, _QUARTERS_OF_A_STUCK_CLOCK // 2)
    return bool(clocks.repeats[key] >= _QUARTERS_OF_A_STUCK_CLOCK)


@tight
def _extend_stretch(clocks: Clocks, key: int, time: int, rule: Rule) -> bool:
    """Add an event to the stretch, or start another. Return whether it contradicts a jump."""
    last, front = clocks.last[key], clocks.front[key]
    falls, leap = ahead(clocks.first[key], time) > rule.jump, ahead(time, last)
    if falls or leap > rule.jump:
        clocks.first[key] = clocks.last[key] = time
    else:
        clocks.last[key] = max(last, time)
    clocks.agreed[key] = last if leap > rule.lone_jump else clocks.last[key]
    clocks.punctual[key] = max(0, clocks.punctual[key] - 1)
    contradicts = falls and (ahead(last, front) > rule.jump or clocks.support[key] == 1)
    clocks.wary[key] = VOTES if contradicts else max(0, clocks.wary[key] - 1)
    return bool(contradicts)


@tight
def _vote(clocks: Clocks, key: int, time: int, previous: int, open_from: int, rule: Rule) -> None:
    """An event near the front supports it and moves it on. Any other is a vote against it."""
    front = clocks.front[key]
    if front == NO_TIME or max(ahead(time, front), ahead(front, time)) <= rule.jump:
        clocks.front[key] = max(front, time)
        clocks.support[key] = min(clocks.support[key] + 1, VOTES)
        if clocks.support[key] == VOTES or clocks.settled[key] == front != NO_TIME:
            clocks.settled[key] = clocks.front[key]
    elif clocks.support[key]:
        clocks.support[key] -= 1
    elif time > front:
        clocks.front[key], clocks.support[key] = max(front, min(time, previous)), 1
    else:
        _fall_back(clocks, key, time, open_from, rule)
    is_doubted = clocks.wary[key] > 0 and clocks.support[key] < _VOTES_TO_BELIEVE
    if not is_doubted or ahead(clocks.front[key], clocks.believed[key]) <= rule.jump:
        clocks.believed[key] = clocks.front[key]
    if ahead(time, clocks.front[key]) <= rule.reach:
        clocks.peak[key] = max(clocks.peak[key], time)
    # In a sparse feed every event is a jump, and no front gains support.
    clocks.lowest[key] = min(clocks.lowest[key], clocks.front[key])
    clocks.counted[key] = (clocks.counted[key] + 1) % VOTES
    if not clocks.counted[key]:
        clocks.settled[key] = max(clocks.settled[key], clocks.lowest[key])
        clocks.lowest[key] = NEVER


@tight
def _fall_back(clocks: Clocks, key: int, time: int, open_from: int, rule: Rule) -> None:
    """Most events are behind the front, so move it back to them."""
    if clocks.counted[key] > _STRAYS_AT_THE_START or clocks.settled[key] != NO_TIME:
        clocks.left[key] = max(clocks.left[key], clocks.believed[key])
    clocks.front[key], clocks.support[key], clocks.wary[key] = time, 1, VOTES
    clocks.settled[key] = min(clocks.settled[key], time)
    clocks.fresh[key] = min(clocks.fresh[key], time)
    if ahead(clocks.peak[key], time) > rule.reach:
        clocks.peak[key] = time
    if open_from == NO_TIME:  # the feed began with a stray, which is no disorder to wait for
        clocks.wait[key] = clocks.next_wait[key] = 0
    clocks.wait_until[key] = min(clocks.wait_until[key], _end_of_memory(clocks, key, rule))


@tight
def review(
    clocks: Clocks,
    lows: tuple[Int64s, ...],
    readings: tuple[Int64s, Int64s, Int64s],
    wall: tuple[int, int],
    rule: Rule,
    marks: Int64s,
) -> None:
    """Let time pass, and put each key's firm and hopeful watermark in the two rows of `marks`.

    `lows` has each period's slowest times. `readings` is each key's arrival clock in milliseconds,
    its period and its `open_from`; the first two are `NO_TIME` where nothing is waited for. `wall`
    is the present in ticks and in milliseconds, or `NEVER` if the times are not clock times.
    """
    arrivals, periods, open_from = readings
    for key in range(len(arrivals)):
        if arrivals[key] != NO_TIME:
            _follow_arrival(clocks, key, arrivals[key], wall, rule)
        if clocks.fresh[key] <= wall[0]:
            clocks.punctual[key] = VOTES
        limit = _slowest_recent(clocks, lows, key, periods[key])
        if clocks.punctual[key] and wall[0] != NEVER:
            limit = min(limit, _earlier(wall[0], rule.grace))
        front, wait = clocks.believed[key], max(rule.lateness, clocks.wait[key])
        if wait <= rule.grace and wall[0] != NEVER and periods[key] != NO_TIME:
            wait = 0  # the recent events cover that much
        if open_from[key] != NO_TIME and ahead(_earlier(front, wait), open_from[key]) <= rule.jump:
            clocks.settled[key] = front  # results have gone out, so there is no way back
        sure, latest = _earlier(clocks.settled[key], wait), front
        if not clocks.wary[key]:
            latest = max(front, clocks.agreed[key])
        hoped = min(_earlier(latest, wait), limit)
        if rule.adapts:
            sure = -MAX_TIME if _is_young(clocks, key, open_from[key], rule) else min(sure, limit)
        elif limit > -MAX_TIME:  # with a lateness, only a feed's start and its jumps wait
            hoped = max(hoped, _earlier(front, wait))
        marks[0, key], marks[1, key] = sure, max(sure, hoped)


@tight
def _is_young(clocks: Clocks, key: int, open_from: int, rule: Rule) -> bool:
    """Whether a busy feed is in its first instants, so that a slow clock may not have spoken."""
    is_busy = clocks.support[key] == VOTES and open_from == NO_TIME
    return bool(is_busy and ahead(clocks.last[key], clocks.first[key]) <= rule.jump)


@tight
def _follow_arrival(clocks: Clocks, key: int, now: int, wall: tuple[int, int], rule: Rule) -> None:
    """Follow a jump if as much time has really passed, and note how far the front trails."""
    passed = 0.0
    if clocks.noted_at[key] != NO_TIME:
        passed = min(max(0.0, (now - clocks.noted_at[key]) * rule.ticks_per_ms), MAX_TIME)
    last, front = clocks.last[key], clocks.believed[key]
    leap = ahead(last, min(front, clocks.noted[key]))
    if ahead(last, front) > rule.jump and leap <= passed + rule.jump:
        front = clocks.front[key] = clocks.believed[key] = clocks.settled[key] = last
        clocks.peak[key] = max(clocks.peak[key], last)
    if front == clocks.noted[key]:
        return
    clocks.delay[key] = 0
    if wall[0] != NEVER and ahead(front, clocks.noted[key]) <= 2 * passed:
        delay = ahead(wall[0], front) - ahead(wall[1], now) * rule.ticks_per_ms
        clocks.delay[key] = int(delay) if 0 < delay <= rule.reach else 0
    clocks.noted[key], clocks.noted_at[key] = front, now


@tight
def _slowest_recent(clocks: Clocks, lows: tuple[Int64s, ...], key: int, period: int) -> int:
    """The slowest time of the last periods. A key's last event is recent until its next one."""
    fresh, clocks.fresh[key] = min(clocks.fresh[key], clocks.standing[key]), NEVER
    clocks.standing[key] = clocks.last[key] if clocks.last[key] != NO_TIME else NEVER
    if period == NO_TIME:
        return int(NEVER)
    if fresh == NEVER:
        return -MAX_TIME
    before = period if clocks.period[key] == NO_TIME else clocks.period[key]
    for new in range(max(before + 1, period - PERIODS + 1), period + 1):
        lows[new % PERIODS][key] = fresh
    current, clocks.period[key] = lows[period % PERIODS], period
    current[key] = min(current[key], fresh)
    for low in lows:
        fresh = min(fresh, low[key])
    return int(fresh)
