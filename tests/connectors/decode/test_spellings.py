"""Names that stand for nobody, and one name in two spellings."""

import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.readers.in_memory import decode_columns
from connectors.sources.file import FileSource
from stream import Processor, gamma_edges, greedy_matching, verify
from stream.monitoring.monitor import summed
from tests.command import read_json, write_log
from tests.connectors.decode.inputs import CASES, pairs


@pytest.mark.parametrize(
    ("case", "delta", "missing", "advice", "pair", "rejected"),
    [
        ("na_names.csv", 1, "NA,NULL,\\N", "'NA,NULL,\\N'", ("joe", "kit"), 6),
        ("sentinel.csv", 300, "-1,-2", "-1,-2", ("4", "9"), 4),
    ],
)
def test_missing_names_are_rejected_or_the_option_is_named(
    tmatch, case, delta, missing, advice, pair, rejected
):
    run = "replay", CASES / case, f"--delta={delta}", "--gamma=2", "--summary=summary"
    assert tmatch(*run).err.count(f"--missing {advice} ") == 1
    assert "missing" not in read_json("summary")["rejected"]
    outcome = tmatch(*run, f"--missing={missing}", "--strict")
    assert outcome.matches() == [(0, *pair)]
    assert "--missing" not in outcome.err
    assert read_json("summary")["rejected"]["missing"] == rejected


def test_a_missing_number_is_missing_as_a_float_too_and_an_empty_name_can_be_declared():
    events = [(0, "1", "-1.0"), (0, "2", ""), (0, "3", "4")]
    assert pairs(gamma_edges(events, 1, missing=[-1, None])) == [("3", "4")]


def test_a_sentinel_that_the_option_leaves_out_is_still_named(caplog):
    gamma_edges([(0, 1, -1), (0, 2, -2)], 1, missing=[-1])
    assert "missing='-1,-2'" in caplog.text


def test_ids_that_are_often_negative_get_no_warning(caplog):
    gamma_edges([(0, n, n + 1) for n in range(-5, 5)], 1)
    assert not caplog.messages


def test_a_live_source_warns_once_about_stand_ins(caplog):
    processor = Processor(1)
    for t, name in enumerate(["a", "None", "nan"]):
        processor.feed([(t, "b", name)])
    [warning] = caplog.messages
    assert "missing='None'" in warning


def test_workers_totals_include_a_reason_that_only_one_has():
    parts = [{"rejected": {"late": 1}}, {"rejected": {"late": 0, "missing": 2}}]
    assert summed(parts) == {"rejected": {"late": 1, "missing": 2}}


def test_an_id_with_and_without_a_fraction_is_one_vertex(tmatch):
    outcome = tmatch("replay", CASES / "float_ids.csv", "--gamma=2")
    assert outcome.matches() == [(0, "7", "8"), (2, "7", "8")]
    assert outcome.err.count("Rejected") == 1
    assert verify(CASES / "float_ids.csv", [(0, "7", "8.0")], 2, strict=False).valid


def test_the_two_spellings_can_be_in_different_files(tmatch):
    write_log("a", [(0, 7, 8)], ("time", "u", "v"))
    write_log("b", [(1, 7.0, 8.0)], ("time", "u", "v"))
    assert tmatch("replay", "a", "b", "--gamma=2").matches() == [(0, "7", "8")]


def test_only_a_whole_number_loses_its_fraction():
    found = gamma_edges([(0, "7", "8.0"), (0, "8.5", "08"), (0, "v1.0", "v2.0")], 1)
    assert pairs(found) == [("7", "8"), ("08", "8.5"), ("v1.0", "v2.0")]


@pytest.mark.parametrize(("one", "other"), [("8", "8.0"), ("Zoë", "Zoe\u0308")])
def test_two_spellings_are_one_vertex_on_a_live_source_too(one, other):
    processor = Processor(2)
    found = processor.feed([(0, "7", other)]) + processor.feed([(1, "7", one)])
    assert pairs(found + processor.finish()) == [("7", one)]


@pytest.mark.parametrize(("one", "other"), [("8", "8.0"), ("Zoë", "Zoe\u0308")])
def test_settings_name_a_vertex_in_either_spelling(one, other):
    for logged, named in ((one, other), (other, one)):
        events = [(0, "a", logged), (0, "b", logged), (0, "c", "d")]
        assert len(greedy_matching(events, 1, vertices={named: 2})) == 3
        assert len(greedy_matching(events, 1, missing=[named])) == 1


def test_a_checkpoint_of_an_earlier_format_keeps_its_spellings():
    processor = Processor(2)
    processor.feed([(0, "7", "Zoe\u0308")])
    state = processor._decoder.state()
    del state["spellings"]
    columns = [np.array([cell]) for cell in ("1", "7.0", "Zoe\u0308")]
    batch = decode_columns(columns, Decoder(InputConfig(), state=state))
    assert batch.events.rows() == [(1, "7.0", "Zoe\u0308")]


@pytest.mark.parametrize(("other", "merged"), [("8", True), ("9", False)])
def test_a_file_resumed_from_an_earlier_format_keeps_its_rule_for_floats(tmatch, other, merged):
    write_log("log", [(0, 7, 8.0), (1, 7, other)], ("time", "u", "v"))
    with closing(FileSource(["log"], InputConfig(), resumable=True)) as source:
        position = source.position()
    del position["decoder"]["spellings"]
    with closing(FileSource(["log"], InputConfig(), position, resumable=True)) as source:
        assert source.position()["decoder"]["spellings"] == [False, merged]


@pytest.mark.parametrize(
    ("one", "other", "remark"),
    [
        ("bob@example.org", "Bob@Example.org", "letter case"),
        ("ÉLISE", "élise", "letter case"),
        ("bob", "\x1b[01;31m\x1b[Kbob\x1b[m\x1b[K", "colour codes"),
    ],
)
def test_names_that_only_look_different_get_a_remark(caplog, one, other, remark):
    caplog.set_level("INFO", "tmatch")
    assert len(gamma_edges([(0, one, "Ann"), (0, other, "Cy")], 1)) == 2
    [record] = caplog.records
    assert remark in record.message
    assert record.levelname == "INFO"


@pytest.mark.parametrize("evidence", ["none", "all"])
def test_memory_is_bounded_when_names_never_come_back(evidence):
    decoder = Decoder(InputConfig(split=";", missing=("7",), bipartite=True), evidence)

    def peak(batches):
        tracemalloc.reset_peak()
        for n in batches:
            ids = np.arange(1000 * n, 1000 * n + 1000)
            decode_columns([np.zeros(1000, int), ids, -ids], decoder)
        return tracemalloc.get_traced_memory()[1]

    peak(range(2))
    tracemalloc.start()
    try:
        early, late = peak(range(2, 80)), peak(range(80, 400))
    finally:
        tracemalloc.stop()
    assert late < 1.3 * early


def test_the_library_takes_a_number_for_nobody_and_says_what_it_left_out(caplog):
    events = [(0, 3, -1), (1, 3, -1), (0, 4, 9), (1, 4, 9)]
    assert [(m.u, m.v) for m in greedy_matching(events, 2, missing=-1)] == [("4", "9")]
    assert "Events that name nobody: 2 left out" in caplog.text
