"""Reporting a remark about the input once, however many rows it applies to."""

from collections.abc import Callable

from connectors.logger import logger


class LogOnce:
    """Passes the first message on each topic to `emit`. The default topic is the message itself."""

    def __init__(self, emit: Callable[[str], None] = logger.info) -> None:
        self._emit = emit
        self._topics: set[str] = set()

    def __call__(self, message: str, topic: str | None = None) -> None:
        if (topic or message) not in self._topics:
            self._topics.add(topic or message)
            self._emit(message)
