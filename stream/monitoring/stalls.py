"""Warns when some partitions hold the watermark back while others move on, and names them."""

from connectors.logger import logger
from connectors.sources.protocol import SourceProgress
from stream.pipeline import Pipeline
from tm_core.errors import setting

_FIRST_WARNING_SECONDS = 10.0
_MOMENT_SECONDS = 2.0


class StallWatch:
    """Warns after ten seconds of a stall, and again each time that its duration has doubled."""

    def __init__(self) -> None:
        self._closed: int | None = None
        self._since = 0.0
        self._warn_after = _FIRST_WARNING_SECONDS

    def observe(self, pipeline: Pipeline, progress: SourceProgress, now: float) -> list[int]:
        """Return the partitions that have held the watermark back for more than a moment."""
        behind = pipeline.by_partition.behind(progress) if pipeline.by_partition else []
        if not behind or pipeline.closed != self._closed:
            self._closed, self._since = pipeline.closed if behind else None, now
            self._warn_after = _FIRST_WARNING_SECONDS
        elif now - self._since >= self._warn_after:
            self._warn_after *= 2
            logger.warning(
                "No instant has closed for %.0f s: the watermark waits for partition %s. A "
                "partition stops holding it once it is caught up and silent for %s.",
                now - self._since,
                ", ".join(map(str, behind)),
                setting("idle_timeout"),
            )
        return behind if now - self._since >= _MOMENT_SECONDS else []
