from datetime import UTC, datetime, timedelta

import pytest

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.formats.fields import MalformedError
from connectors.io import input_file
from connectors.readers import text_log
from tests.command import read_json
from tests.connectors.samples import saved

MOMENT = int(datetime(2024, 3, 14, 15, 9, tzinfo=UTC).timestamp())


def log_of(times):
    rows = "".join(f"{time}\ta{n}\tb{n}\n" for n, time in enumerate(times))
    return saved(f"time\tu\tv\n{rows}")


def instants(tmatch, times, *options):
    """Return the instant of each time, in input order, and the run's standard error."""
    outcome = tmatch("replay", log_of(times), "--gamma=1", *options)
    found = sorted((int(u[1:]), t) for t, u, _ in outcome.matches())
    return [t for _, t in found], outcome.err


@pytest.mark.parametrize(
    "spellings",
    [
        [
            "2024-03-14T15:09:00Z",
            "2024-03-14 15:09",
            "2024-03-14t16:09:00,5+01",
            "20240314T150900Z",
        ],
        ["2024-W11-4T15:09", "2024-03-14T16:09:00+01:00[Europe/Paris]", "2024/03/14 15:09:00 UTC"],
        ["14/03/2024 15:09", "14.03.2024 15:09:00", "14-03-2024 15:09", "14-Mar-24 15:09"],
        ["3/14/2024 3:09 PM", "3/14/24 15:09", "March 14th, 2024 at 3:09\u202fp.m."],
        [
            "Thu, 14 Mar 2024 08:09:00 -0700 (PDT)",
            "14 Mar 2024 10:09 EST",
            "Thu Mar 14 15:09:00 2024",
        ],
        [
            "[14/Mar/2024:20:39:00 +0530]",
            "Thu Mar 14 15:09:00 +0000 2024",
            "2024-03-14 15:09:00 +0000 UTC",
        ],
        [MOMENT, f"{MOMENT}.999999999999", f"{MOMENT:,}", f"{MOMENT / 10}e1"],
        [MOMENT, f"{MOMENT},5", f"{MOMENT:,}".replace(",", ".") + ",25"],
    ],
)
def test_spellings_of_one_moment(tmatch, spellings):
    assert instants(tmatch, spellings)[0] == [MOMENT] * len(spellings)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("14h09 03.2024 14", "%Hh%M %m.%Y %d"),
        ("20240314140900", "%Y%m%d%H%M%S"),
        ("45365.589583", "excel"),
    ],
)
def test_a_time_format_reads_unusual_dates(tmatch, text, form):
    assert instants(tmatch, [text], f"--time-format={form}")[0] == [MOMENT - 3600]


@pytest.mark.parametrize("chunk", [16, 1 << 20])
@pytest.mark.parametrize(("last", "day"), [("13/02/1970", 31), ("02/13/1970", 1)])
def test_the_whole_file_decides_whether_days_come_first(tmatch, monkeypatch, chunk, last, day):
    monkeypatch.setattr(input_file, "CHUNK_BYTES", chunk)
    monkeypatch.setattr(input_file, "_HEAD_BYTES", chunk)
    monkeypatch.setattr(text_log, "_SAMPLE_ROWS", 5)
    found, stderr = instants(tmatch, ["01/02/1970"] * 25 + [last], "--delta=1d")
    assert found == [day] * 25 + [43]
    assert "--date-order" in stderr


@pytest.mark.parametrize(
    ("times", "flag", "expected"),
    [
        (["01/01/1970", "01/02/1970"], "--date-order=mdy", [0, 86400]),
        (["13/01/1970", "01/13/1970", "14/01/1970"], "--date-order=dmy", [12 * 86400, 13 * 86400]),
        (["24/01/02"], "--date-order=ymd", [1704153600]),
        (["1,234", "5"], "--decimal=point", [1234, 5]),
        (["1,234", "1.234"], "--decimal=comma", [1, 1234]),
        (["20240131", "20240201"], "--time-format=%Y%m%d", [1706659200, 1706745600]),
    ],
)
def test_an_ambiguous_time_is_an_error_that_names_the_flag(tmatch, times, flag, expected):
    assert flag.split("=")[0] in tmatch("replay", log_of(times), code=1).err
    assert instants(tmatch, times, flag)[0] == expected


def test_outside_the_command_line_an_error_names_the_keyword():
    with pytest.raises(MalformedError, match=r"pass date_order='dmy' \(day first\) or date_order="):
        Decoder(InputConfig()).ticks("1/2/2024")


def test_an_inferred_date_order_is_saved_and_restored_under_its_released_key():
    decoder = Decoder(InputConfig(), "earlier")
    decoder.ticks("13/01/1970")
    assert decoder.state()["conventions"] == {"date-order": "dmy"}
    restored = Decoder(InputConfig(), "earlier", decoder.state())
    assert restored.ticks("02/01/1970") == 86400


@pytest.mark.parametrize(("digits", "name"), [(3, "milli"), (6, "micro"), (9, "nano")])
def test_the_unit_of_epochs_is_inferred_and_reported(tmatch, digits, name):
    found, stderr = instants(
        tmatch, [0, MOMENT * 10**digits, MOMENT * 10**digits + 1], "--delta=1m"
    )
    assert found == [0, MOMENT // 60, MOMENT // 60]
    assert f"as {name}seconds" in stderr


@pytest.mark.parametrize("times", [[5 * 10**13] * 2, [MOMENT, MOMENT * 1000] * 2])
def test_an_unsafe_unit_is_asked_for_only_where_it_matters(tmatch, times):
    assert "Pass --time-unit" in tmatch("replay", log_of(times), "--delta=1h", code=1).err
    assert instants(tmatch, times, "--delta=1")[0] == times


def test_a_unit_is_not_inferred_when_other_settings_assume_seconds(tmatch):
    log = log_of([MOMENT * 1000])
    assert "--time-unit ms" in tmatch("replay", log, "--delta=60", "--horizon=1h", code=2).err
    tmatch("replay", log, "--delta=1m", "--state=state")
    assert "--delta" in tmatch("replay", log, "--delta=60", "--state=state", code=2).err


def test_skipped_and_repeated_local_times_use_the_earlier_offset(tmatch):
    walls = [
        "2024-01-01 12:00:00",
        "2024-07-01 12:00:00",
        "2024-03-31 02:30:00",
        "2024-10-27 02:30:00",
    ]
    found, stderr = instants(tmatch, [*walls, "2024-07-01 12:00:00Z"], "--timezone=Europe/Paris")
    utc = [datetime.fromisoformat(f"{wall}Z") for wall in [*walls, walls[1]]]
    assert found == [
        (u - timedelta(hours=h)).timestamp() for u, h in zip(utc, [1, 2, 1, 2, 0], strict=True)
    ]
    assert "2024-03-31 02:30:00 does not exist" in stderr
    assert "2024-10-27 02:30:00 comes twice" in stderr


def test_the_origin_is_in_the_zone_too(tmatch):
    options = ["--timezone=Asia/Tokyo", "--origin=2024-01-01", "--delta=1d"]
    assert instants(tmatch, ["2024-01-01 00:00", "2023-12-31 23:59"], *options)[0] == [0, -1]


def test_impossible_dates_are_rejected(tmatch):
    bad = ["2023-02-29", "2024-01-01 25:00", "2024-01-01 10:00 IST", "13:00 PM", "12"]
    tmatch("replay", log_of(["2024-01-01"] * 6 + bad), "--summary=s")
    assert read_json("s")["rejected"]["malformed"] == len(bad)


@pytest.mark.parametrize(
    "option",
    [
        "--timezone=Mars/Base",
        "--time-format=%Q",
        "--encoding=rot13",
        "--date-order=x",
        "--separator=ab",
    ],
)
def test_a_wrong_option_is_named(tmatch, option):
    assert option.split("=")[0] in tmatch("replay", log_of([1]), option, code=2).err
