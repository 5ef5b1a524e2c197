"""`plan` beside brute force, and the figures of its summary."""

import random
from collections import Counter
from datetime import date, timedelta
from itertools import combinations

import pytest

import stream
from tests.oracle import Rules

MONDAY = date(2027, 1, 4)


def day(n):
    return MONDAY + timedelta(n)


def random_team(rng):
    people = [{"name": name} for name in "abcde"[: rng.randint(2, 5)]]
    columns = {
        "skills": lambda: rng.sample(["sql", "go", "design"], rng.randint(0, 3)),
        "side": lambda: rng.choice(["left", "right"]),
        "capacity": lambda: rng.choice([None, 0, 1, 1, 2, 2]),
        "quota": lambda: rng.choice([None, None, 1, 2]),
    }
    for column in rng.sample(sorted(columns), rng.randint(0, 3)):
        people = [person | {column: columns[column]()} for person in people]
    names = [person["name"] for person in people]
    starts = [(rng.choice([*names, ""]), rng.randrange(-1, 12)) for _ in range(rng.randint(0, 3))]
    absences = [{"name": n, "from": day(t), "to": day(t + rng.randint(0, 1))} for n, t in starts]
    scores = {
        pair: rng.choice([0, 2, 3, 7]) for pair in combinations(names, 2) if rng.random() < 0.7
    }
    return people, absences, scores if rng.random() < 0.5 else {}


def test_a_plan_equals_brute_force():
    for seed in range(150):
        rng = random.Random(seed)
        (people, absences, scores), gamma, rest = random_team(rng), rng.randint(1, 3), seed % 3 // 2

        def away(name, when, absences=absences):
            return any(a["name"] == name and a["from"] <= when <= a["to"] for a in absences)

        days = [day(n) for n in range(11) if n % 7 < 5 and not away("", day(n))]
        candidates = {
            (t, a["name"], b["name"]): scores.get((a["name"], b["name"]), 1)
            for a, b in combinations(people, 2)
            if set(a.get("skills", "x")) & set(b.get("skills", "x"))
            if a.get("side", 0) != b.get("side", 1)
            for t in range(len(days) - gamma + 1)
            if not any(away(p["name"], when) for p in (a, b) for when in days[t : t + gamma])
        }
        limits = (
            {(0, p["name"]): p[column] for p in people if p.get(column) is not None}
            for column in ("capacity", "quota")
        )
        rules = Rules(gamma + rest, (1, 1), *limits)
        sheets = {"absences": absences or None, "rest": rest}
        sheets["scores"] = [(*pair, score) for pair, score in scores.items()] or None
        found = stream.plan(people, day(0), day(10), gamma, **sheets)
        tasks = [(days.index(task.first_day), *sorted(task[:2])) for task in found.tasks]
        assert rules.is_matching(tasks, candidates), seed
        assert [days[t + gamma - 1] for t, _, _ in tasks] == [task.last_day for task in found.tasks]
        best = rules.optimum(candidates)
        assert (sum(map(candidates.get, tasks)), found.lower, found.upper) == (best,) * 3, seed
        loads = Counter(name for task in tasks for name in task[1:])
        assert all(load.tasks == loads[load.name] for load in found.loads), seed
        assert all(bool(load.reason) != bool(load.tasks) for load in found.loads), seed


def test_a_task_goes_on_after_a_weekend_or_a_holiday_but_not_after_an_absence():
    def last_days(name):
        absences = [{"name": name, "from": "2027-01-11", "to": "2027-01-11"}]
        found = stream.plan([("ana",), ("bo",)], "2027-01-07", "2027-01-15", 5, absences=absences)
        return [str(task.last_day) for task in found.tasks]

    assert (last_days(""), last_days("bo")) == (["2027-01-14"], [])


def test_the_summary_answers_the_papers_questions():
    people = [{"name": "ana", "capacity": 2}, {"name": "bo", "capacity": 1}]
    found = stream.plan(people, day(0), day(18), 5, absences=[("bo", day(7), day(11))])
    assert (len(found.tasks), found.upper, found.alone, found.longest_wait) == (2, 2, 8, 10)
    assert found.weeks == {day(0): 1, day(7): 0, day(14): 1}


def test_each_person_without_a_task_has_a_reason():
    rows = {"a": "x", "b": "x", "third": "x", "lone": "y", "early": "z", "late": "z", "ill": "x"}
    rows |= {"off": "x", "p": "w", "q": "w", "blank": ""}
    people = [{"name": n, "skills": s, "quota": 0 if n == "off" else None} for n, s in rows.items()]
    absences = [("early", day(2), day(4)), ("late", day(0), day(1)), ("ill", day(0), day(4))]
    scores = [("a", "b", 5), ("p", "q", 0)]
    found = stream.plan(people, day(0), day(4), 2, absences=absences, scores=scores)
    assert {load.name: load.reason for load in found.loads if not load.tasks} == {
        "third": "every partner is taken",
        "lone": "no shared skill",
        "blank": "no skill is listed",
        "early": "never free together with a partner",
        "late": "never free together with a partner",
        "ill": "never free for a whole task",
        "off": "quota 0",
        "p": "every partner has a score, a capacity or a quota of 0",
        "q": "every partner has a score, a capacity or a quota of 0",
    }


@pytest.mark.parametrize("size", [3, 4, 5, 6])
def test_among_equal_plans_the_load_is_even_and_partners_vary(size):
    found = stream.plan([(f"p{n}",) for n in range(size)], day(0), day(102), 5)
    assert len(found.tasks) == 15 * (size // 2)
    assert len({load.tasks for load in found.loads}) == 1
    assert all(load.partners == size - 1 for load in found.loads)


def test_mentees_are_spread_over_equal_mentors():
    people = [{"name": name, "side": "mentor", "capacity": 3, "quota": None} for name in "XYZ"]
    people += [{"name": name, "side": "mentee", "capacity": 1, "quota": 1} for name in "abcdef"]
    found = stream.plan(people, day(0), day(70), 4, days="mon")
    assert Counter(task.u for task in found.tasks) == {"X": 2, "Y": 2, "Z": 2}


def test_a_plan_that_is_cut_short_is_valid_and_has_a_true_bound():
    people = [(f"p{n}", f"s{n % 5};s{n % 3}") for n in range(11)]
    hasty, best = (stream.plan(people, day(0), day(25), 3, time_limit=s) for s in (0, 60))
    assert 0 < hasty.lower <= best.lower == best.upper <= hasty.upper


def test_a_skill_that_may_be_several_gets_a_warning(caplog):
    skills = {"a": "go, sql", "b": "sql", "c": "go and sql"}
    stream.plan([{"name": n, "skills": s} for n, s in skills.items()], day(0), day(4), 2)
    assert "'go and sql'. If it is several, put commas between them." in caplog.text
