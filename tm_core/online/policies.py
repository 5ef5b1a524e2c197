"""The policies that choose the matches of a running stream. Each ends with a maximal matching."""

from dataclasses import dataclass

import numpy as np

from tm_core.edges import MAX_LENGTH
from tm_core.errors import SettingsError

POLICIES = ("greedy", "maximum", "lookahead")


@dataclass(frozen=True)
class Policy:
    """A way of choosing matches among γ-edges.

    - `greedy` is the paper's algorithm.
    - `maximum` takes a maximum matching at each instant.
    - `lookahead` decides an instant once the γ-edges of the next `lookahead` instants are known.
    """

    name: str = "greedy"
    lookahead: int = 0

    def __post_init__(self) -> None:
        if self.name not in POLICIES:
            raise SettingsError(f"There is no policy {self.name!r}. Use {', '.join(POLICIES)}.")
        if self.name != "lookahead" and self.lookahead:
            raise SettingsError(
                f"The {self.name} policy does not look ahead. "
                "Choose the lookahead policy, or leave the lookahead out."
            )
        whole = isinstance(self.lookahead, int | np.integer)
        if self.name == "lookahead" and not (whole and 1 <= self.lookahead <= MAX_LENGTH):
            raise SettingsError(
                f"The lookahead policy needs a lookahead of 1 to {MAX_LENGTH:,} instants, "
                f"not {self.lookahead!r}."
            )
