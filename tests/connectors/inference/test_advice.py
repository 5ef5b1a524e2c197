"""A log is read right, or a message names the settings that read it right."""

from pathlib import Path

import pytest

from connectors.formats.jsonl import JsonLines
from tests.connectors.samples import saved

CASES = Path(__file__).parents[2] / "fixtures" / "advice"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("attendance.csv", "which two columns are a pair"),
        ("start_end_first.csv", "pass --columns 1,3,4 --end 2.\n"),
        ("uv_start_end.txt", "pass --columns 3,1,2 --end 4.\n"),
        ("plusminus.txt", "pass --columns 4,1,2 --up-down 3."),
        ("updown.txt", "pass --columns 1,3,4 --up-down 5.\n"),
        ("updown_header.csv", "--up-down event."),
        ("duration_minutes.csv --duration=4", "Pass --duration-unit m."),
        ("two_id_spaces.csv", "--columns timestamp,user_id,item_id --bipartite"),
        ("vwt.csv --columns=v,w,t", "Pass --columns t,v,w."),
        ("vwt.csv --columns=time,v,w", "no column is named 'time'"),
    ],
)
def test_a_log_that_would_be_misread_is_refused(tmatch, call, message):
    name, *options = call.split()
    assert message in tmatch("replay", CASES / name, *options, code=1).err


@pytest.mark.parametrize(
    ("call", "matches"),
    [
        ("vwt.csv", 2),
        ("start_end_first.csv --columns=1,3,4 --end=2", 6),
        ("uv_start_end.txt --delta=100 --columns=3,1,2 --end=4", 8),
        ("header_remark.csv --delta=1d", 1),
    ],
)
def test_the_advised_reading_is_right(tmatch, call, matches):
    name, *options = call.split()
    outcome = tmatch("replay", CASES / name, *options)
    assert len(outcome.matches()) == matches
    assert "passed over" not in outcome.err


def test_columns_that_the_user_names_get_a_warning_at_most(tmatch):
    assert "--bipartite" in tmatch("replay", CASES / "two_id_spaces.csv", "--columns=3,1,2").err
    assert "--up-down 3" in tmatch("replay", CASES / "plusminus.txt", "--columns=4,1,2").err
    assert "--up-down" not in tmatch("replay", saved("t,u,v,ok\n1,a,b,true\n2,a,b,false\n")).err


@pytest.mark.parametrize(
    "content",
    [
        "Name,User Email,Join Time\nIda,i@x.test,2024-05-01\nJoe,j@x.test,2024-05-01\n",
        "who,time,x,y\n1,0,0.5,1.25\n2,0,3.5,7.75\n",
        "customer_id,date,number_of_books,paid\n1,2024-05-01,2,9.5\n2,2024-05-03,1,7.25\n",
        "vertex_id,data_id,start,sex\n" + "".join(f"{n},90{n},0,{'FM'[n % 2]}\n" for n in range(6)),
    ],
)
def test_details_of_one_person_make_no_pair(tmatch, content):
    assert "pass --columns TIME,U,V" in tmatch("replay", saved(content), code=1).err


def test_counts_after_a_span_are_not_offered_as_vertices(tmatch):
    log = saved("1 2 10 30 1 0\n1 3 15 18 1 0\n2 3 40 90 1 0\n1 2 60 75 2 30\n3 1 80 99 2 62\n")
    assert "pass --columns 3,1,2 --end 4.\n" in tmatch("replay", log, code=1).err


@pytest.mark.parametrize(
    "content",
    [
        "a link +0 +90 4 5 800\na link +0 +90 5 4 800\na span +0 +30 5 4 0\na span +0 +30 4 5 0\n",
        "m limit +0\na link +5 +15 9 4 800\na link +20 +33 9 5 800\n"
        "a span +0 +50 4 9 1\na span +0 +50 5 9 1\n",
    ],
)
def test_a_contact_plan_is_offered_neither_its_rate_as_time_nor_its_words(tmatch, content):
    assert "pass --columns 3,5,6 --end 4.\n" in tmatch("replay", saved(content), code=1).err


def test_a_table_of_nodes_is_passed_over_though_it_is_as_wide_as_that_of_edges(tmatch):
    log = saved("Id,Label,Start\n1,x,0\n1,x,1\nFromId,ToId,Start\n1,2,0\n2,1,1\n")
    assert tmatch("replay", log).matches() == [(0, "1", "2")]


def test_an_unknown_json_field_is_shown_with_the_known_ones(tmatch):
    log = saved('{"t": 1, "a": "x", "b": ["y"]}\n')
    assert "2 'a': 'x'" in tmatch("replay", log, "--columns=t,a,c", code=1).err


def test_a_json_array_in_a_vertex_field_is_a_list_cell():
    cells = JsonLines(lambda record: "tuv").split('{"t": 1, "u": [], "v": ["a", 7]}')
    assert cells == ["1", "\udcfe", "\udcfea\udcfe7\udcfe"]


def test_naming_the_end_does_not_switch_to_a_table_of_nodes(tmatch):
    nodes = "NodeId,Label,StartTime,EndTime,Shape\n1,x,0,9,box\n2,y,0,9,box\n"
    log = saved(nodes + "FromId,ToId,StartTime,EndTime\n1,2,0,4\n2,1,6,8\n")
    outcome = tmatch("replay", log, "--end=EndTime")
    assert "StartTime,FromId,ToId" in outcome.err
    assert len(outcome.matches()) == 3


def test_times_under_a_header_with_another_unit_get_a_warning(tmatch):
    log = saved("start_minute,u,v\n1,a,b\n2,a,b\n")
    assert "bare numbers of minutes" in tmatch("replay", log, "--delta=30s").err
    assert "minutes" not in tmatch("replay", log, "--delta=1").err
    log = saved("time_ms,u,v\n1,a,b\n2,a,b\n")
    assert "pass --time-unit ms" in tmatch("replay", log, "--delta=1s").err


def test_a_trace_with_no_down_is_offered_as_switches(tmatch):
    log = saved("0 CONN 7 8 up\n0 CONN 8 9 up\n0 CONN 9 7 up\n")
    assert "pass --columns 1,3,4 --up-down 5.\n" in tmatch("replay", log, code=1).err


def test_a_mailbox_is_not_offered_columns(tmatch):
    log = saved("From a@x.test Mon Jan 15 09:00:00 2024\nFrom: a@x.test\nTo: b@x.test\n")
    assert "pass --columns TIME,U,V" in tmatch("replay", log, code=1).err


@pytest.mark.parametrize("first", [0, 1])
def test_a_json_null_is_missing_if_empty_cells_are(tmatch, first):
    rows = ['{"t": 1, "u": "a", "v": null}\n', '{"t": 1, "u": "a", "v": "b"}\n']
    later = '{"t": 2, "u": "a"}\n{"t": 2, "u": "a", "v": "b"}\n'
    log = saved(rows[first] + rows[1 - first] + later)
    outcome = tmatch("replay", log, "--missing=NA,", "--strict")
    assert outcome.err.count("names nobody") == 2
    assert len(outcome.matches()) == 1


def test_spans_that_start_together_are_offered_first(tmatch):
    log = saved("x c +0 +90 3 4 800\nx c +0 +90 4 3 800\nx r +0 +20 4 3 0\nx r +0 +20 3 4 0\n")
    assert "pass --columns 3,5,6 --end 4" in tmatch("replay", log, code=1).err


def test_columns_that_share_no_names_are_not_offered(tmatch):
    rows = [f"2024-01-0{n},{n}10,{n}20,writer {n % 3},house {n % 2}\n" for n in range(1, 9)]
    log = saved("day,home gross,world gross,writer,house\n" + "".join(rows))
    assert "pass --columns TIME,U,V" in tmatch("replay", log, code=1).err
