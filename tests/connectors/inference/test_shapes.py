"""A table that is no plain log of pairs stops the run, and is offered only a reading that works."""

import random
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from stream import DataError, greedy_matching
from tests.command import read_json
from tests.connectors.samples import saved

CASES = Path(__file__).parents[2] / "fixtures" / "shapes"
POSITIONS = "pos_bus.csv", "pos_constant.csv", "pos_movebank.csv", "pos_frames.txt"
STAYS = "presence_visits.tsv", "wifi.csv", "ward_stays.csv"


def offered(message):
    found = re.findall(r"--columns (?!TIME)[^\n]*?(?= or --|\.$|\. )", message, re.MULTILINE)
    return [shlex.split(offer) for offer in found]


def counts(tmatch, log, *options):
    tmatch("replay", log, "--summary=s", *options)
    return [read_json("s")[name] for name in ("timed_edges", "gamma_edges", "matches")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("two_headers.csv", "two_headers.csv:4: another table"),
        ("snapshots_uvt.txt", "the time"),
        ("rounded_ids.csv", "a spreadsheet has rounded"),
        ("cdr.csv", "the time"),
        ("household.csv", "h1+m1,h2+m2"),
        ("sensor_noise.csv", "no pair"),
        ("chat.json", "a pair"),
        *((name, "positions") for name in POSITIONS),
        *((name, "stays in places") for name in STAYS),
    ],
)
def test_the_run_stops_with_the_cause_and_no_offer(tmatch, name, cause):
    out, err = tmatch("replay", CASES / name, "--delta=1m", code=1)
    assert cause in err
    assert (out, offered(err)) == ("", [])


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("snapshots_uvt.txt", "--columns=3,1,2", [12, 3, 3]),
        ("cdr.csv", "--delta=10s --columns=10,2,3 --end=11", [16, 12, 8]),
    ],
)
def test_named_columns_give_the_right_result(tmatch, name, options, expected):
    assert counts(tmatch, CASES / name, *options.split()) == expected


def test_an_end_is_offered_with_its_own_start(tmatch):
    [offer] = offered(tmatch("replay", CASES / "flow_end.jsonl", code=1).err)
    assert offer == ["--columns", "flow.start,src_ip,dest_ip", "--end", "flow.end"]
    assert counts(tmatch, CASES / "flow_end.jsonl", "--delta=1m", *offer) == [4, 1, 1]


def test_the_message_shows_each_column_with_some_values(tmatch):
    assert "2 'user': 'U0', 'U1', 'U2'" in tmatch("replay", CASES / "chat.json", code=1).err


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "frame"])
def test_cells_are_joined_into_a_name(tmatch, form):
    table = pd.read_csv(CASES / "household.csv")
    table.to_csv("csv", index=False)
    table.to_json("jsonl", orient="records", lines=True)
    table.to_parquet("parquet")
    found = greedy_matching(table if form == "frame" else form, 1, columns="day,h1+m1,h2+m2")
    assert [match[:3] for match in found] == [(1, "A+1", "A+2"), (2, "B+1", "B+2")]


def test_a_name_that_lacks_a_part_is_rejected(tmatch):
    log = saved("1,A,1,A,2\n1,A,,B,2\n2,A,1,A,2\n")
    assert "log:2: a name is empty" in tmatch("replay", log, "--columns=1,2+3,4+5").err


def test_a_run_of_mostly_self_loops_is_an_error(tmatch):
    out, err = tmatch("replay", CASES / "household.csv", "--columns=day,h1,h2", code=1)
    assert (out, "self_loop" in err, "join them" in err) == ("", True, True)
    with pytest.raises(DataError, match="self_loop"):
        greedy_matching([(0, "a", "a"), (1, "a", "a"), (1, "a", "b")], 1)


def test_names_that_are_declared_missing_are_an_error_only_if_nothing_is_left(tmatch):
    log = saved("t,u,v\n0,a,NA\n0,b,NA\n0,a,b\n")
    assert tmatch("replay", log, "--missing=NA", "--gamma=1").matches() == [(0, "a", "b")]
    assert "--missing" in tmatch("replay", log, "--missing=NA,a", code=1).err


@pytest.mark.parametrize("name", ["pos_bus.csv", "sensor_noise.csv", "wifi.csv"])
def test_a_frame_is_judged_as_its_file_is(name):
    with pytest.raises(DataError, match=r"positions|stays"):
        greedy_matching(pd.read_csv(CASES / name), 2)


@pytest.mark.parametrize(
    "content",
    [
        "Ann,Bob,3\nBob,Cy,1\nAnn,Cy,2\nCy,Di,7\n",  # weights
        "time,u,v\n0,1.25,-3.5\n1,1.5,-3.25\n",  # the wind
        "time,temp1,temp2\n0,20,21\n1,21,20\n2,20,21\n",
        "".join(f"{1700000000 + n},person{n % 5},room{n % 3}\n" for n in range(40)),
        "".join(f"{1700000000 + n},nick{n % 5},message {n}\n" for n in range(40)),
        "".join(f"{1700000000 + n},{3100 + n % 23},{2800 + n % 29}\n" for n in range(40)),
        "".join(f"{n // 4} {n % 4} {n * 371 % 900} {n * 191 % 500}\n" for n in range(40)),
        "t,patient,from_ward,to_ward\n0,7,A,B\n1,8,A,B\n2,7,B,A\n",
    ],
)
def test_measurements_and_places_make_no_pair(tmatch, content):
    assert not offered(tmatch("replay", saved(content), code=1).err)


@pytest.mark.parametrize(("ids", "edges"), [(6, 5), (30, 200), (5000, 8000)])
@pytest.mark.parametrize("few_weights", [False, True])
@pytest.mark.parametrize("both_ways", [False, True])
def test_a_list_of_weighted_edges_has_no_time(tmatch, ids, edges, few_weights, both_ways):
    rng, weights = random.Random(0), {}
    while len(weights) < edges:
        pair = tuple(sorted(rng.sample(range(1, ids + 1), 2)))
        weights[pair] = rng.randint(1, 3 if few_weights else ids)
    weights |= {(v, u): weight for (u, v), weight in weights.items() if both_ways}
    log = saved("".join(f"{u} {v} {weight}\n" for (u, v), weight in sorted(weights.items())))
    out, err = tmatch("replay", log, code=1)
    assert (out, "3,1,2" in err) == ("", False)


def test_small_times_that_could_be_ids_are_read_once_the_columns_are_named(tmatch):
    log = saved("".join(f"{t} 25 26\n" for t in range(20)))
    err = tmatch("replay", log, code=1).err
    assert ("u v weight" in err, "--columns 1,2,3" in err) == (True, True)
    assert len(tmatch("replay", log, "--columns=1,2,3").matches()) == 10


def test_a_few_rows_of_one_pair_are_read_in_the_papers_form(tmatch):
    log = saved("0 5 6\n1 5 6\n2 5 6\n")
    assert tmatch("replay", log).matches() == [(0, "5", "6")]
