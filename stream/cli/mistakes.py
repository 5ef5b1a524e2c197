"""Errors for the usual mistakes in a call, where the parser's own message would not help."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from tm_core.errors import SettingsError

_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
_COUNT_INSTANTS = ("--gamma", "--rest", "--lookahead")
_PLACES = ("FILE", "PATH", "TARGET", "DIR")  # how the help shows an option that names one


def refuse_switch_values(arguments: Sequence[str], parameters: Sequence[Any]) -> None:
    """The parser would take the `true` of `--strict true` for the path of a log."""
    switches = {name: p for p in parameters if getattr(p, "is_flag", False) for name in p.opts}
    for name, word in pairwise(arguments):
        if name in switches and word.lower() in _YES + _NO and not os.path.lexists(word):
            opposite = switches[name].secondary_opts
            to_turn_off = f"Pass {opposite[0]} instead." if opposite else "Leave both out."
            remedy = f"Leave out {word!r}." if word.lower() in _YES else to_turn_off
            raise SettingsError(
                f"{name} is a switch, and takes no value such as {word!r}. {remedy}"
            )


def refuse_second_places(given: Sequence[Any]) -> None:
    """The parser would drop the first of two outputs or inputs. `given` has every option typed."""
    for option, count in Counter(given).items():
        if count > 1 and option.metavar in _PLACES and not option.multiple:
            raise SettingsError(
                f"{option.opts[0]} is given {count} times, and takes one {option.metavar.lower()}. "
                "Keep one, and run again for another."
            )


def number_of(name: str, text: str, kind: type[int] | type[float], has_delta: bool) -> float:
    """Parse the value of the flag `name`."""
    with suppress(ValueError):
        return kind(text)
    length = re.fullmatch(r"([1-9][0-9]*) ?(ns|us|ms|s|m|h|d|w)", text)
    if length and has_delta and name in _COUNT_INSTANTS:
        raise SettingsError(
            f"{name} is {text!r}, but it is a count of instants, and --delta is the length of one. "
            f"For {text}, pass --delta 1{length[2]} {name} {length[1]}."
        )
    example = f", such as {length[1]}" if length else ""
    raise SettingsError(f"{name} is {text!r}. Give a {'whole ' * (kind is int)}number{example}.")
