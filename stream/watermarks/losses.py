"""The count of events that a run has dropped for their timing, without the user's consent."""

from dataclasses import dataclass

from tm_core.edges import NEVER, NO_TIME, Edges


@dataclass
class Losses:
    """Results may lack something once an event is lost, so no bound over it counts as proven."""

    events: int = 0
    unreported: int = 0  # those for which no run has failed yet
    last_instant: int = int(NO_TIME)  # the last whose timed edges may be incomplete

    def add(self, lost: Edges, switches: bool) -> None:
        """Count events, spans or switches, in instants. A switch's link can last for good."""
        lasts = lost.t if lost.end is None else lost.end - 1
        self.count(lost.size, NEVER if switches else lasts.max())

    def count(self, events: int, last_instant: int) -> None:
        if events:
            self.events += events
            self.unreported += events
            self.last_instant = max(self.last_instant, int(last_instant))
