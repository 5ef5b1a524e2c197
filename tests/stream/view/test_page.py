"""The page in headless Chromium. Any message on its console fails the test."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from stream.view import picture
from tests import public_data
from tests.command import records, write_log
from tests.stream.view.serving import enter, served

MARKUP = "</script><b>"
MEETINGS = [
    *[(f"2024-03-04T{hour:02}:00", "Ada", "Grace") for hour in (9, 10)],
    *[(f"2024-03-04T{hour:02}:00", "Grace", "Linus") for hour in (10, 11, 12)],
    *[(f"2024-03-04T{hour:02}:00", "Ada", MARKUP) for hour in (15, 16)],
    *[(f"2024-03-04T{hour:02}:00", "Linus", "<!--$data") for hour in (13, 14, 16)],
]


@pytest.fixture(scope="module")
def enron():
    with served(public_data.path("paper/enron.txt"), "--columns=1,2,3", "--delta=12h") as url:
        yield url


@pytest.fixture
def open_saved(tmatch, page):
    def save_and_open(rows, *options, name="log.csv"):
        tmatch("view", write_log(name, rows, ("time", "u", "v")), *options, "--save=page.html")
        page.goto(Path("page.html").resolve().as_uri())

    return save_and_open


def point_at(page, name, share):
    """Move the pointer to a vertex's line, at a share of the chart's width."""
    line = page.locator("#labels div").get_by_text(name, exact=True).bounding_box()
    plot = page.locator("#plot").bounding_box()
    page.mouse.move(plot["x"] + share * plot["width"], line["y"] + line["height"] / 2)


def is_blue(page, row, share):
    """Whether the canvas has a match's colour on a line, at a share of its width."""
    red, _, blue, alpha = page.locator("#drawing").evaluate(
        """(canvas, [x, y]) => {
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            copy.drawImage(canvas, -Math.round(x * canvas.width), -Math.round(y * canvas.height));
            return [...copy.getImageData(0, 0, 1, 1).data];
        }""",
        [share, (row + 0.5) / page.locator("#labels div").count()],
    )
    return alpha == 255 and blue > red + 100


def test_the_controls_give_the_counts_of_replay_on_enron(page, enron, tmatch):
    replay = "replay", public_data.path("paper/enron.txt"), "--columns=1,2,3"
    page.goto(enron)
    expect(page.locator("#count")).to_have_text("1,163 matches")
    expect(page.locator("#notes")).to_contain_text("the 40 busiest of 150 vertices")
    enter(page, "gamma", 3)
    matches = tmatch(*replay, "--delta=12h", "--gamma=3").matches()
    expect(page.locator("#count")).to_have_text(f"{len(matches):,} matches")
    enter(page, "delta", "8h")
    expect(page.locator("#count")).to_have_text("160 matches")
    enter(page, "delta", "30d")
    page.select_option("#set-policy", "lookahead")
    matches = tmatch(*replay, "--delta=30d", "--gamma=3", "--policy=lookahead").matches()
    expect(page.locator("#count")).to_have_text(f"{len(matches):,} matches")
    enter(page, "gamma", 500)
    expect(page.locator("#verdict")).to_contain_text("No pair stays in touch for 500 instants")


def test_finding_a_quiet_vertex_gives_it_a_line(page, enron):
    page.goto(enron)
    quietest = page.locator("#names option").last.text_content()
    assert quietest not in page.locator("#labels div").all_text_contents()
    page.fill("#find", quietest)
    expect(page.locator("#labels .followed")).to_have_text(quietest)
    page.fill("#find", "nobody")
    expect(page.locator("#notes")).to_contain_text("No vertex has “nobody” in its name.")


def test_a_refused_setting_is_explained_until_it_is_mended(page, enron, console):
    page.goto(enron)
    enter(page, "delta", "soon")
    expect(page.get_by_role("alert")).to_contain_text("delta is 'soon', which is no duration")
    enter(page, "delta", "1d")
    expect(page.locator("#count")).to_have_text("1,462 matches")
    expect(page.get_by_role("alert")).to_be_hidden()
    assert "400" in console.pop()


def test_rollernet_is_shaded_until_arcs_can_be_told_apart(page, tmatch):
    log = public_data.path("paper/rollernet.dyn.gz")
    tmatch("view", log, "--columns=3,1,2", "--delta=60", "--save=page.html")
    page.goto(Path("page.html").resolve().as_uri())
    expect(page.locator("#count")).to_have_text("1,972 matches")
    expect(page.locator("#verdict")).to_contain_text("of the best possible")
    expect(page.locator("#notes")).to_contain_text("too many for arcs")
    page.locator("#bounds div").nth(2).click()
    expect(page.locator("#notes")).to_be_empty()
    expect(page.locator("#snapshot")).to_contain_text("1200 to 1800: greedy")


def test_the_generator_follows_its_controls_and_gives_its_log(page, tmatch):
    with served("--radius=80", "--groups=6", "--instants=30") as url:
        page.goto(url)
        still = page.locator("#particles").evaluate("canvas => canvas.toDataURL()")
        page.press("#slide-radius", "End")
        swarm = "--radius=200", "--groups=6", "--instants=30"
        tmatch("generate", "particles", *swarm, "--output=log.jsonl")
        events = records(Path("log.jsonl").read_text())
        matches = tmatch("replay", "log.jsonl").matches()
        expect(page.locator("#facts")).to_contain_text(f"30 instants · {len(events)} links")
        expect(page.locator("#count")).to_have_text(f"{len(matches)} matches")
        with page.expect_download() as download:
            page.click("#download")
        rows = Path(download.value.path()).read_text().splitlines()
        assert rows == ["time,u,v", *("{time},{u},{v}".format(**event) for event in events)]

        page.press("#moment", "End")
        expect(page.locator("#moment-text")).to_have_text("Instant 29")
        assert page.locator("#particles").evaluate("canvas => canvas.toDataURL()") != still
        enter(page, "radius", 1)
        expect(page.locator("#facts")).to_contain_text("6 vertices · 30 instants · 0 links")


def test_a_saved_page_draws_zooms_and_hovers_with_no_server(page, open_saved):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    open_saved(MEETINGS)
    expect(page.locator("#count")).to_have_text("4 matches")
    expect(page.locator("#verdict")).to_contain_text("this is the best possible")
    expect(page.locator("#saved")).to_have_text("Saved with δ = 1h, γ = 2 and the greedy policy.")
    assert page.locator("#labels div").first.text_content() == "Ada"
    assert [is_blue(page, 0, hours / 8) for hours in (1, 3, 5, 7)] == [True, False, False, True]
    point_at(page, "Grace", 3 / 8)
    tip = ["Grace and Linus", "Matched from 2024-03-04 11:00 to 13:00 UTC"]
    expect(page.locator("#tip p")).to_have_text(tip)

    point_at(page, "Ada", 1 / 1000)
    page.mouse.wheel(0, -240)
    expect(page.locator("#axis span").last).to_have_text("12:00")
    assert is_blue(page, 0, 3 / 10)
    point_at(page, "Ada", 0.9)
    page.mouse.down()
    point_at(page, "Ada", 0.1)
    page.mouse.up()
    expect(page.locator("#axis span").first).to_have_text("4 Mar 13:00")
    assert requests == [page.url]


@pytest.mark.posix
def test_names_stay_text(page, open_saved):
    open_saved([*MEETINGS, ("2024-03-04T09:00", "Ada", "a\u202eb")], name="<i>log.csv")
    expect(page.locator("h1")).to_have_text("<i>log.csv")
    assert {MARKUP, "<!--$data", "a\\u202eb"} < set(page.locator("#labels div").all_inner_texts())
    page.locator("#pairs button", has_text=MARKUP).click()
    expect(page.locator("#chosen")).to_have_text(f"Match of Ada and {MARKUP}")
    point_at(page, MARKUP, 7 / 8)
    expect(page.locator("#tip p").first).to_have_text(f"Ada and {MARKUP}")
    assert page.locator("b").count() == 0


def test_keys_reach_vertices_matches_and_snapshots(page, open_saved):
    open_saved(MEETINGS)
    page.press("#plot", "ArrowDown")
    expect(page.locator("#tip p")).to_have_text(["Ada", "4 links and 2 matches in all"])
    for key in "+nn":
        page.keyboard.press(key)
    expect(page.locator("#tip p").first).to_have_text(f"Ada and {MARKUP}")
    page.keyboard.press("p")
    expect(page.locator("#tip p").first).to_have_text("Ada and Grace")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#snapshot")).to_contain_text("06:00 to 16:00 UTC: greedy 3")


@pytest.mark.parametrize(
    ("start", "options", "span"),
    [
        (1_700_000_000, ["--delta=1"], "2023-11-14 22:13:20 to 22:13:22 UTC"),
        (2**62 + 1, ["--delta=1", "--time-unit=ns"], "4,611,686,018,427,387,905 to 4,"),
        (90_000, ["--delta=1s"], "1d 1h to 1d 1h 2s"),
        (-3, ["--delta=1", "--origin=0.5"], "−3.5 to −1.5"),
        (
            1_720_000_000,
            ["--delta=1", "--timezone=Europe/Paris"],
            "2024-07-03 11:46:40 to 11:46:42 Europe/Paris",
        ),
        (1_720_000_000, ["--delta=1", "--timezone=UTC+05:30"], "2024-07-03 15:16:40 to"),
        (
            1_711_839_599,
            ["--delta=1d", "--timezone=Europe/Paris"],
            "2024-03-30 to 2024-04-01 Europe/ParisIn the log: 1711753200 to 1711922400",
        ),
    ],
    ids=["epoch", "huge", "elapsed", "negative", "zone", "offset", "local days"],
)
def test_hovering_gives_exact_times(page, open_saved, start, options, span):
    open_saved([(start, "a", "b"), (start + 1, "a", "b")], *options)
    point_at(page, "a", 0.5)
    expect(page.locator("#tip")).to_contain_text(f"Matched from {span}")


def test_a_stream_too_large_to_send_is_cut_and_the_page_says_so(page, open_saved, monkeypatch):
    monkeypatch.setattr(picture, "MAX_LINKS", 1500)
    rows = [(t, u, v) for t in range(4004) for u, v in ("ab", "cd")] + [(0, "a", "e")]
    open_saved(rows, "--delta=1", "--gamma=1")
    expect(page.locator("#count")).to_have_text("8,008 matches")
    expect(page.locator("#notes")).to_have_text(
        "Showing the 3 busiest of 5 vertices, so some partners are hidden. Links are merged into "
        "columns of 4 instants. Only one match a pair is drawn in each column."
    )
    point_at(page, "c", 0.5)
    expect(page.locator("#tip p").first).to_have_text("c and (a vertex that is left out)")


def test_a_vertex_that_was_cut_is_fetched_by_name(page, tmp_path):
    crowd = [(t, f"u{i}", f"v{i}") for t in (0, 2, 4) for i in range(picture.MAX_VERTICES)]
    rows = [*crowd, (0, "quiet", "shy"), (1, "quiet", "shy")]
    with served(write_log(tmp_path / "log.csv", rows, ("time", "u", "v")), "--delta=1") as url:
        page.goto(url)
        page.fill("#find", "quiet")
        expect(page.locator("#notes")).to_contain_text("No vertex of the 2,000 in this page")
        page.press("#find", "Enter")
        expect(page.locator("#labels .followed")).to_have_text("quiet")
        point_at(page, "shy", 0.2)
        expect(page.locator("#tip p").first).to_have_text("shy and quiet")
        page.fill("#find", "nobody")
        page.press("#find", "Enter")
        expect(page.locator("#notes")).to_contain_text("There is no “nobody” in the log.")


def test_the_page_shows_weights_and_capacities(open_saved, page):
    rows = [(0, "hub", leaf) for leaf in "aaabbc"] + [(1, "a", "b")]
    open_saved(rows, "--delta=1", "--gamma=1", "--capacity=2", "--weight-by-count")
    expect(page.locator("#count")).to_have_text("3 matches of weight 6")
    expect(page.locator("#facts")).to_contain_text("up to 2 matches at once")
    expect(page.locator("#verdict")).to_contain_text("this is the best possible")
