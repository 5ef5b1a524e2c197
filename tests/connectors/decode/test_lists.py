"""Cells that list names: with `--split`, without it, and as list cells of a table."""

import csv
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from connectors.decode.vertices import MAX_PAIRS
from connectors.formats.arrow import texts_of
from stream import DataError, Processor, SettingsError, gamma_edges
from tests.command import read_json, records
from tests.connectors.decode.inputs import CASES, list_cell, pairs

MAIL = CASES / "recipients.csv", "--delta=1d", "--gamma=2"


def names_in(cell, **settings):
    edges = gamma_edges([(0, "me", cell), (0, "you", "them")], 1, bipartite=True, **settings)
    return {edge.v for edge in edges if edge.u == "me"}


def test_each_recipient_makes_an_event(tmatch):
    found = tmatch("replay", *MAIL, "--split=,;", "--summary=summary").matches()
    assert [m[1:] for m in found] == [("ida@x.test", "joe@x.test"), ("max@x.test", "ned@x.test")]
    assert read_json("summary")["events"] == read_json("summary")["accepted"] == 9


@pytest.mark.parametrize("command", ["replay", "kernel", "solve"])
def test_lists_of_addresses_stop_a_run_that_has_no_option(tmatch, command):
    out, err = tmatch(command, *MAIL, code=1)
    assert not out
    assert "recipients.csv:2" in err
    assert "--split ',;'" in err
    assert "--split none" in err


def test_none_takes_cells_whole_and_says_nothing(tmatch):
    outcome = tmatch("replay", *MAIL, "--split=none")
    assert (19844, "ida@x.test", "joe@x.test, kit@x.test") in outcome.matches()
    assert "--split" not in outcome.err


def test_too_few_separators_stop_the_run_and_name_the_others(tmatch):
    assert "--split ',;'" in tmatch("replay", *MAIL, "--split=,", code=1).err


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        (" a@x ,\n\tb@x ;; ", {"a@x", "b@x"}),
        ('"Doe, J." <j@x.org>, a@x.org', {"j@x.org", "a@x.org"}),
        ("Doe, John <j@x>; Roe, K. <k@x>", {"j@x", "k@x"}),
        ("root, Jo <j@x>", {"root", "j@x"}),
        ("'a@x'; 'Doe, J.' <j@x>; o'neil@x", {"a@x", "j@x", "o'neil@x"}),
        ('"a@x" <a@x>, b@x (Roe, B.), <c@x>, a@x', {"a@x", "b@x", "c@x"}),
        ('"Jo \\"J, D\\" Doe" <j@x>', {"j@x"}),
        ('"a@x, b@x"', {"a@x", "b@x"}),
        ("Team: a@x, b@x;", {"a@x", "b@x"}),
        ("undisclosed-recipients:;", set()),
        ("\"Doe, J.\"; O'Neil, D'Arcy", {"Doe, J.", "O'Neil", "D'Arcy"}),
        ("['a', 'Doe, J.', \"O'Neil\", None]", {"a", "Doe, J.", "O'Neil"}),
        ('["\\u00e9","\\ud83d\\ude00","a\\/b"]', {"é", "😀", "a/b"}),
        ("['a' 'b']", {"a", "b"}),
        ('c("a", "b")', {"a", "b"}),
        ("[1 2]", {"1", "2"}),
        ("{a,b}", {"a", "b"}),
        ("[a]", {"a"}),
        ("[]", set()),
        ("", set()),
    ],
)
def test_lists_are_read_as_exports_write_them(cell, names):
    assert names_in(cell, split=",;") == names


@pytest.mark.parametrize(
    "cell",
    [
        *("a@x,b@x", "a@x b@x", "a@x|b@x", "a@x\nb@x", "a@x\tb@x", "Al <a@x> Bo <b@x>"),
        *('"Doe, J." <a@x>; b@x', "a@x, Bo <b@x>", "'a@x'; 'b@x'", "['a@x', 'b@x']"),
        '["a@x","b@x"]',
    ],
)
def test_the_advice_for_a_plain_list_reads_it_right(cell):
    with pytest.raises(DataError, match=r"events\[0\].*split='none'") as refusal:
        names_in(cell)
    advised = str(refusal.value).split("split='")[1].split("'")[0].replace("\\\\", "\\")
    assert names_in(cell, split=advised) == {"a@x", "b@x"}


@pytest.mark.parametrize(
    "cell",
    ["a;b", "a|b", "ann, bo", "4,7", "4 7", "[4, 7]", "('a', 'b')", "Al Poe, Bo Roe", "a@x;"],
)
def test_what_may_be_a_list_gets_one_warning(cell, caplog):
    assert len(gamma_edges([(0, "me", cell), (1, "me", "x;y")], 1)) == 2
    [warning] = caplog.messages
    assert repr(cell) in warning
    assert "split=" in warning


@pytest.mark.parametrize(
    "cell",
    [
        "Doe, J.",
        "Doe, John, Jr.",
        "Acme, Inc.",
        '"Doe, J." <j@x>',
        "j@x <j@x>",
        "@j@x.org",
        "[::1]",
    ],
)
def test_one_name_stays_one_name_in_silence(cell, caplog):
    assert names_in(cell) == {cell}
    assert not caplog.messages


def test_a_mailbox_beside_its_own_address_gets_a_warning(caplog):
    gamma_edges([(0, "Jo <j@x>", "a@x"), (0, "a@x", "j@x")], 1)
    assert "split=" in caplog.text


def test_a_source_that_cannot_stop_rejects_the_row_and_warns(caplog):
    rejects = Processor(1).feed([(0, "a@x", "b@x, c@x"), (0, "a@x", "b@x, d@x"), (0, "e", "f")])
    assert [(r.reason, "split=',;'" in r.cause) for r in rejects] == [("malformed", True)] * 2
    assert len(caplog.messages) == 1


def test_a_checkpoint_made_with_no_option_resumes_with_none_but_not_with_separators():
    saved = Processor(1).checkpoint()
    Processor(1, split="none").restore(saved)
    with pytest.raises(SettingsError, match="split"):
        Processor(1, split=";").restore(saved)


def test_pairs_are_counted_and_rejected_one_by_one(tmatch):
    rows = ["time,u,v", "0,a;b,a;c;NA", "1,a,", "soon,a,b;c"]
    Path("log").write_text("\n".join(rows))
    options = "--split=;", "--missing=NA", "--summary=summary", "--rejects=rejects"
    tmatch("replay", "log", "--gamma=1", *options)
    summary = read_json("summary")
    assert (summary["events"], summary["accepted"]) == (8, 3)
    rejected = {reason: count for reason, count in summary["rejected"].items() if count}
    assert rejected == {"malformed": 1, "self_loop": 1, "missing": 3}
    assert [r["where"][-1] for r in records(Path("rejects").read_text())] == list("22234")


def test_a_row_of_too_many_pairs_is_rejected_and_rows_keep_their_numbers():
    processor, most = Processor(1, split=";"), ";".join(map(str, range(MAX_PAIRS)))
    assert processor.feed([(0, "me", most)]) == []
    [reject] = processor.feed([(0, "me", most + ";more")])
    assert reject.where == "events[1]"
    assert f"the limit is {MAX_PAIRS:,}" in reject.cause
    assert processor.summary()["events"] == MAX_PAIRS + 1


@pytest.mark.parametrize("split", ["", "and", ",0"])
def test_letters_and_digits_are_no_separators(split):
    with pytest.raises(SettingsError, match="split"):
        Processor(1, split=split)


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list])
def test_a_list_column_of_parquet_needs_no_option(tmatch, kind):
    to = pa.array([["b", "Doe, J."], [], None, ["a"]], kind(pa.string()))
    pq.write_table(pa.table({"time": [0, 1, 2, 3], "u": ["a"] * 4, "v": to}), "log.parquet")
    options = "--columns=time,u,v", "--gamma=1", "--rejects=rejects", "--summary=summary"
    assert tmatch("replay", "log.parquet", *options).matches() == [(0, "a", "b")]
    assert read_json("summary")["timed_edges"] == 2
    assert [(r["reason"], r["raw"]) for r in records(Path("rejects").read_text())] == [
        ("missing", "1,a,[]"),
        ("missing", "2,a,[]"),
        ("self_loop", '3,a,["a"]'),
    ]


def test_arrow_lists_keep_their_items_in_any_slice():
    rows = [[1, 22], None, [], [None, 3], [4]]
    for first in range(len(rows) + 1):
        cells = [list_cell(item or "" for item in row or []) for row in rows[first:]]
        assert texts_of(pa.array(rows)[first:]).tobytes() == cells


def test_a_thorn_at_one_end_of_a_legacy_name_makes_no_list(tmatch):
    Path("log").write_bytes("time,u,v\n0,þor,Smiþ\n".encode("cp1252"))
    assert tmatch("replay", "log", "--gamma=1", "--encoding=cp1252").matches() == [
        (0, "þor", "Smiþ")
    ]


def test_a_stream_cannot_be_a_list():
    [reject] = Processor(1, stream_by="s").feed([(0, "a", "b", list_cell("xy"))])
    assert reject.cause == "the stream's name is a list"


def test_a_kernel_of_lists_reads_back_and_its_matching_verifies(tmatch):
    with open("log", "w", newline="") as file:
        rows = [(t, "Hub <hub@x>", '"Doe, J." <j@x>, a@x; b@x') for t in (0, 1)]
        csv.writer(file).writerows([("time", "from", "to"), *rows])
    options = "--gamma=2", "--split=,;"
    for kernel in ("kernel.csv", "kernel.jsonl"):
        tmatch("kernel", "log", *options, f"--output={kernel}")
        for split in (",;", None):
            assert pairs(gamma_edges(kernel, 2, split=split)) == [
                (f"{n}@x", "hub@x") for n in "abj"
            ]
    tmatch("replay", "log", *options, "--output=matches")
    tmatch("verify", "log", "matches", *options)


def test_a_name_that_holds_a_separator_gets_one_remark(caplog):
    caplog.set_level("INFO", "tmatch")
    gamma_edges([(0, "me", '"Doe, J.", "Roe, K."')], 1, split=",")
    assert caplog.text.count("holds a separator") == 1
