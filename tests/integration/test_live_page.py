import re

from playwright.sync_api import expect

from tests.command import wait_for_line
from tests.integration.feeds import Feed, running


def test_the_page_names_the_partition_that_holds_the_watermark(broker, page):
    feed = Feed(broker, partitions=2)
    feed.send([(t, "a", "b") for t in range(9)], partition=0)
    feed.send([(t, "c", "d") for t in range(3)], partition=1)
    with running(*feed.consume, "--http=0", "--lateness=0", "--idle-timeout=1h") as process:
        page.goto(re.search(r"page at (\S+)", wait_for_line(process.stderr, "page at"))[1])
        expect(page.locator("h1")).to_have_text(f"Topic {feed.topic}")
        expect(page.locator("#holdups")).to_contain_text("The watermark waits for partition 1.")
        expect(page.locator("#lags tr")).to_have_text(["Partition 00", "Partition 10"])
        expect(page.locator("#watermark")).to_have_text("2")
        expect(page.locator("#count")).to_have_text("2 matches")
        page.close()
