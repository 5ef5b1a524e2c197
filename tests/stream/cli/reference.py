"""The tables of options in docs/cli.md. `python -m tests.stream.cli.reference` rewrites them."""

import re

from stream.config import settings
from tests.manual.reader import ROOT
from tm_core.errors import flag

PAGE = ROOT / "docs" / "cli.md"
_TABLE = re.compile(r"(?m)^(<!-- options of (\w+), panels? (.*) -->\n\n)(?:\|.*\n)*")


def with_current_tables(page):
    """Each table follows a comment that names a group of settings, and panels of the help."""
    return _TABLE.sub(lambda found: found[1] + _table(found[2], found[3].split(", ")), page)


def _table(group, panels):
    options = list(getattr(settings, group).options())
    rows = [_row(*each) for panel in panels for each in options if each[1].panel == panel]
    return "".join(["| option | default | meaning |\n|---|---|---|\n", *rows])


def _row(field, option):
    typed = f"{flag(field.name)} {option.metavar}".strip()
    mark = "" if option.binds == "no" else " •"
    default = "" if field.default is None or field.default is False else f"`{field.default}`"
    return f"| `{typed}`{mark} | {default} | {option.help} |\n"


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text("utf-8")), "utf-8")
