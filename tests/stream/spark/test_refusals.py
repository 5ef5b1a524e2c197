"""What is refused before Spark starts, and how a folder of parts is committed."""

import os
import socket
import sys
from pathlib import Path

import pytest

import stream
from connectors.timestamps.timeline import TimeConfig
from stream.config.targets import Targets
from stream.spark.folders import Folder
from tests import lakes
from tests.command import records

ON_SPARK = "replay", "log.csv", "--spark=local", "--output=out"


@pytest.fixture(autouse=True)
def log(tmatch):
    lakes.write_part("log.csv", lakes.calls(3))
    yield
    assert not [name for name in os.listdir() if name.startswith(".")], "a draft is left"


@pytest.mark.parametrize(
    "option",
    [
        *("--follow", "--state=s", "--http=1", "--up-down=x", "--kernels=k", "--matchings=m"),
        *("--close-after=1", "--forget-after=1", "--rewind-to=1"),
        *("--output=kafka:t", "--rejects=-", "--output=-", "--rejects=out", "--rejects=out/r"),
    ],
)
def test_an_option_that_spark_cannot_serve_is_named(tmatch, option):
    call = ON_SPARK[:-1] if option.startswith("--output") else ON_SPARK
    errors = tmatch(*call, option, code=2).err
    assert option.partition("=")[0] in errors
    assert "Spark" in errors


def test_a_folder_in_use_is_left_alone(tmatch):
    lakes.write_part("out/mine", [(1, 2, 3)])
    assert "out exists" in tmatch(*ON_SPARK, code=2).err
    assert os.listdir("out") == ["mine"]


def test_no_java(tmatch, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", "nowhere")
    assert "Install Java 17 or later" in tmatch(*ON_SPARK, code=2).err


def test_no_extra(tmatch, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark.sql", None)
    assert "pip install 'temporal-matching[spark]'" in tmatch(*ON_SPARK, code=2).err


def test_no_master(tmatch, monkeypatch):
    monkeypatch.setattr("stream.spark.session._check_java", lambda: None)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        master = f"--spark=spark://127.0.0.1:{unheard.getsockname()[1]}"
        assert "No Spark master answers" in tmatch(*ON_SPARK, master, code=1).err
    assert "spark-submit has started" in tmatch(*ON_SPARK, "--spark=submit", code=2).err


def test_the_library_wants_a_dataframe():
    with pytest.raises(stream.SettingsError, match="Give a Spark DataFrame"):
        stream.spark_matching([(0, "a", "b")], 1)


def test_a_part_that_two_attempts_have_written_appears_once_and_only_at_the_commit():
    timeline = TimeConfig().timeline(dates=False)
    with Folder.staged(Targets(rejects="out"), "rejects") as folder:
        files = [folder.write_part([[{"raw": raw}]], timeline)[0] for raw in "aab"]
        assert not Path("out").exists()
        folder.commit(files[1:], timeline)
    assert {path.name: records(path.read_text()) for path in Path("out").iterdir()} == {
        "_SUCCESS": [],
        "part-00000.jsonl": [{"raw": "a"}],
        "part-00001.jsonl": [{"raw": "b"}],
    }
