"""Untidy real-world logs produce the clean log's matches, or an error that names the cause."""

import random
import re
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from connectors.io import input_file
from tests import public_data
from tests.command import PATIENCE, TMATCH, read_json, records
from tests.connectors.samples import CLEAN, MATCHES, ROWS, lines, saved

FORMS = {
    "semicolons": lines("{t};{u};{v}", "Time;Source;Target\n"),
    "pipes": lines("{t}|{u}|{v}"),
    "tabs": lines("{u}\t{v}\t{t}"),
    "mixed blanks": lines(" {t} \t {u}   {v} "),
    "tabs in some rows": lines("{t}\t{u}\t{v}", rows=ROWS[:4])
    + lines("{t} {u}\t{v}", rows=ROWS[4:]),
    "quotes": lines('"{t}","{u}" , "{v}"', '"time","u","v"\n'),
    "stray spaces": lines(" {t} , {u} ,{v} ", " TIME , FROM , TO \n"),
    "comments": lines("{t} {u} {v}\n  # seen\n%more", "# about\n% 1 2 3\n"),
    "commented header": lines("{v},{t},{u},7", "# calls\n# target, timestamp, source, n\n"),
    "zeek": lines(
        "{t}\tx\t{u}\t80\t{v}\t9", "#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\n"
    ),
    "titles": "Contacts of May 2024\n\nExported,2024-06-01,,\n,,\n" + CLEAN,
    "titles and no header": lines("{t},{u},{v}", "Contacts\n\n"),
    "two headers": "When,Who,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n \n"),
    "pandas index": lines("{n},{t},{u},{v}", ",time,u,v\n"),
    "index and unknown names": lines("{n},{u},{v},{t}", ",wer,wen,wann\n"),
    "R index": lines('"{n}" {t} "{u}" "{v}"', '"time" "from" "to"\n'),
    "extra columns": lines('3,{v},"a; b, c",{t},{u},', "weight,dstId,note,ts,srcId,\n"),
    "a list in the last column": lines("{u},{v},{t},0.1,0.2", "src,dst,ts,features\n"),
    "numbered names": lines("{u},{v},{t},{n}", "person1,person2,start_time,count\n"),
    "line breaks in a note": lines('{t},"one\n1,x,y\n""two""",{u},{v}', "time,note,u,v\n"),
    "joined files": lines("{t},{u},{v}", "time,u,v\n", ROWS[:3])
    + lines("{t},{u},{v}", "\ufefftime,u,v\n", ROWS[3:]),
    "old line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).replace("Bob\n", "Bob\r").rstrip(),
    "decimal commas": lines("{t},5;{u};{v}"),
    "exponents": lines("{t}00E-2,{u},{v}"),
    "nested JSON": lines('{{"at": {{"ts": {t}}}, "src": {{"id": "{u}"}}, "dst": {{"id": "{v}"}}}}'),
    "JSON with unknown names": lines('{{"wer": "{u}", "wann": "{t}", "wen": "{v}", "x": null}}'),
    "separate accents": CLEAN.replace("ë", "e\u0308", 1),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("chunk", [3, 1 << 20])
def test_each_form_gives_the_clean_result_with_no_flag(tmatch, monkeypatch, form, chunk):
    monkeypatch.setattr(input_file, "CHUNK_BYTES", chunk)
    monkeypatch.setattr(input_file, "_HEAD_BYTES", chunk)
    outcome = tmatch("replay", saved(FORMS[form]), "--summary=s")
    assert outcome.matches() == MATCHES
    assert read_json("s")["events"] == read_json("s")["accepted"] == len(ROWS)
    assert "reading TIME,U,V from the columns" in outcome.err


@pytest.mark.parametrize("form", ["titles", "line breaks in a note", "utf-16", "nested JSON"])
def test_a_pipe_reads_the_same_forms(form):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    done = subprocess.run(
        [*TMATCH, "replay", "-"], input=content, capture_output=True, timeout=PATIENCE
    )
    assert [(r["t"], r["u"], r["v"]) for r in records(done.stdout.decode())] == MATCHES


@pytest.mark.parametrize("row", public_data.expected("logs"))
def test_public_logs_give_the_expected_counts_with_and_without_columns(tmatch, row):
    call = ["replay", public_data.path(f"logs/{row['file']}"), "--summary=s"]
    call += [f"--{name}={row[name]}" for name in ("delta", "gamma")]
    told = tmatch(*call, f"--columns={row['columns']}")
    for name in ("events", "timed_edges", "gamma_edges", "matches"):
        assert read_json("s")[name] == int(row[name])
    assert tmatch(*call).out == told.out


def numbers(order):
    """Build a log of small numbers only: lasting contacts among 30 vertices, in time order."""
    rng, rows = random.Random(0), []
    for start in range(0, 400, 4):
        u, v = rng.sample(range(30), 2)
        rows += [(start + n, u, v) for n in range(3)]
    return lines(order, rows=rows)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (numbers("{t} {u} {v}"), "1,2,3"),
        (numbers("{u} {v} {t}"), "3,1,2"),
        (numbers("{t} {u} {v} 5A 5B"), "1,2,3"),
        (numbers("{u} {v} 1 170000{t:04}"), "4,1,2"),
        ("% sym unweighted\n" + numbers("{u} {v} 1 {t}"), "4,1,2"),
        (numbers("{n} {u} {v} 170000{t:04}"), "4,2,3"),
        (lines("2024-01-{t} 10:00:00 +0100 {u} {v}"), "1+2+3,4,5"),
        (lines("{u},01/{t}/2024,{v},9:30 PM", "From,Date,To,Time\n"), "Date+Time,From,To"),
    ],
)
def test_columns_are_inferred_from_the_values(tmatch, content, columns):
    guessed = tmatch("replay", saved(content), "--gamma=1")
    assert f"from the columns {columns}." in guessed.err
    assert guessed.out == tmatch("replay", "log", "--gamma=1", f"--columns={columns}").out != ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 3\n2 3 4\n3 4 5\n", "no column is plainly the time"),
        (lines("{u},{v},{t}", "source,target,weight\n"), "no column is plainly the time"),
        (
            lines("{t},{t}1,{u},{v}", "time,timestamp,u,v\n"),
            "--columns time,u,v or --columns timestamp,u,v",
        ),
        (
            lines("{t},{u},{v},x,y", "t,src,dst,from,to\n"),
            "--columns t,src,dst or --columns t,from,to",
        ),
        (lines("{t},{u},some text", "time,target,note\n"), "which two columns are a pair"),
        (lines("{t},{u}", "time,target\n"), "--columns TIME,U,V"),
        (lines("{u},{v},{t}", "source,target,layer\n"), "no column is plainly the time"),
        ("time;u;v\n999;a;b\n1.000;a;b\n", "--decimal comma"),
        ("% asym positive\n1 2 1\n2 3 5\n", "no fourth column"),
        ('[\n  [1, "a", "b"]\n]\n', "not one object a line"),
    ],
)
def test_an_unclear_log_is_shown_with_the_flags_to_pass(tmatch, content, message):
    outcome = tmatch("replay", saved(content), code=1)
    assert message in outcome.err
    assert re.search(r"\w+", content.splitlines()[1])[0] in outcome.err
    assert outcome.out == ""


def test_a_first_row_with_a_bad_time_is_no_header(tmatch):
    log = saved(lines("{t},{u},{v}", "soon,Ann,Bob\n"))
    assert "log:1: the time 'soon'" in tmatch("replay", log, "--strict", code=1).err


@pytest.mark.parametrize("error", ["#N/A", "#VALUE!", "#DIV/0!", "########"])
def test_a_spreadsheets_error_is_no_comment(tmatch, error):
    assert f"log:9: the time '{error}'" in tmatch("replay", saved(f"{CLEAN}{error},a,b\n")).err


def test_a_mark_at_the_start_of_a_name_makes_no_comment(tmatch):
    assert tmatch("replay", saved("#tag,b,1\n#note\nb,#tag,2\n")).matches() == [(1, "b", "#tag")]


def test_a_cell_that_lacks_its_quotes_is_rejected_on_its_own_line(tmatch):
    text = CLEAN + '20,"two\nlines",x\n20,Doe, J.,Ann\n21,"Doe,Ann\n22,a,b\n'
    tmatch("replay", saved(text), "--rejects=r", "--summary=s")
    assert [r["where"] for r in records(Path("r").read_text())] == ["log:11", "log:12"]
    assert read_json("s")["accepted"] == len(ROWS) + 2


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zoë", "cp1252"), ("Зоя", "cp1251"), ("佐藤さん", "cp932")]
)
def test_another_code_page_needs_the_encoding_flag(tmatch, name, encoding):
    saved(CLEAN.replace("Zoë", name).encode(encoding))
    assert "--encoding" in tmatch("replay", "log", code=1).err
    assert (12, "Bob", name) in tmatch("replay", "log", f"--encoding={encoding}").matches()


def test_a_stray_byte_stops_a_file_unless_its_encoding_is_given(tmatch):
    saved(CLEAN.encode().replace("ë".encode(), b"\xeb", 1))
    assert "log:4" in tmatch("replay", "log", code=1).err
    assert "Rejected log:4" in tmatch("replay", "log", "--encoding=utf-8").err


def test_parts_of_a_log_are_one_stream_with_or_without_their_header(tmatch):
    saved(lines("{v},{t},{u}", "to,time,from\n", ROWS[4:]), "a")
    saved(lines("{v},{t},{u}", rows=ROWS[2:4]), "b")
    saved(lines('{{"t": {t}, "u": "{u}", "v": "{v}"}}', rows=ROWS[:2]), "c")
    assert tmatch("replay", "a", "b", "c").matches() == MATCHES
    named = tmatch("replay", "a", "b", "--columns=time,from,to")
    assert named.matches() == [(11, "Bob", "Zoë"), (13, "Ann", "No#1")]


def test_free_text_is_read_through_a_pattern(tmatch):
    log = saved(lines("[{t}] INFO {u} called {v}\n[{t}] DEBUG idle"))
    outcome = tmatch("replay", log, r"--pattern=\[(?P<time>\d+)\] INFO (?<u>\S+) called (?<v>\S+)")
    assert outcome.matches() == MATCHES
    assert "do not match --pattern are passed over: 7" in outcome.err
    assert "no group 'v'" in tmatch("replay", log, "--pattern=(?P<time>.)(?P<u>.)", code=2).err
    assert "no line" in tmatch("replay", log, "--pattern=(x)(y)(z)", "--columns=1,2,3", code=1).err


@pytest.mark.parametrize("kind", [pa.int32(), pa.float64(), pa.string(), pa.timestamp("s", "CET")])
def test_parquet_is_recognised_by_its_content(tmatch, kind):
    t, u, v = zip(*ROWS, (15, None, "x"), strict=True)
    ends = pa.StructArray.from_arrays([pa.array(u).dictionary_encode(), pa.array(v)], ["u", "v"])
    pq.write_table(
        pa.table({"tags": [[1]] * len(t), "edge": ends, "time": pa.array(t).cast(kind)}), "log"
    )
    outcome = tmatch("replay", "log")
    assert outcome.matches() == MATCHES
    assert "log:8: a name is empty" in outcome.err
    assert "3 'edge.v': 'Bob'" in tmatch("replay", "log", "--columns=a,b,c", code=1).err
