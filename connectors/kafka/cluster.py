"""Connect to a cluster with the chosen client, and turn its errors into messages for users."""

import re
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from connectors.decode.log_once import LogOnce
from connectors.io.web import UnavailableError
from connectors.kafka.clients import protocol
from connectors.kafka.clients.protocol import (
    ClientError,
    GroupOffset,
    OffsetKind,
    Offsets,
    Topic,
    UnreachableError,
)
from connectors.kafka.config import Connection
from connectors.kafka.deletion import TopicWatch
from connectors.kafka.rights import DeniedError, Right, needing
from connectors.logger import logger
from tm_core.errors import BrokerError, SettingsError, setting

if TYPE_CHECKING:
    from connectors.kafka.clients.kafka_python.client import PythonClient

_Answer = TypeVar("_Answer")

_LEADER_SECONDS = 15
_REFUSED_CONFIG = "policy.?violation|invalid.?config"
REFUSED_CODEC = "unsupported.?(compression|for.?message.?format)"
# The keys of these two tables are patterns to search for in a client's error message.
_REMEDIES = {
    "authorization": "Grant this user the right to do so.",
    "invalid.?topic": "Name topics with letters, digits, dots, dashes and underscores.",
    "invalid.?transaction.?timeout": (
        "Set transaction.timeout.ms to the broker's transaction.max.timeout.ms."
    ),
    "invalid.?session.?timeout": (
        "Set session.timeout.ms between the broker's group.min.session.timeout.ms and its maximum."
    ),
    _REFUSED_CONFIG: "Have the topic made beforehand, within the cluster's rules.",
    REFUSED_CODEC: "Set compression.type to gzip or none.",
    "(message|record|msg).?(size|list)?.?too.?large": (
        "Raise the topic's max.message.bytes, or set max.request.size to it."
    ),
    "inconsistent.?group.?protocol": "Give a {group} that only tmatch workers use.",
}
_CAUSES = {
    "unsupported.?sasl.?mechanism": (
        "the broker does not offer this SASL mechanism. Check sasl.mechanism."
    ),
    "authentication": (
        "the broker refused the login. Check the user name and password or the token's claims, "
        "and sasl.mechanism."
    ),
    "alert.(bad.certificate|certificate.(required|unknown)|unknown.ca)": (
        "it asks for a client certificate that it trusts. Set ssl.keystore.location to one."
    ),
    "certificate.verify.failed": (
        "its TLS certificate is not trusted, is revoked, or is for another host. "
        "Set ssl.ca.location to the certificate of the authority that signed it."
    ),
}


class RequestError(BrokerError):
    """Kafka has refused or failed a request. Restarting from the checkpoint may succeed."""


class Cluster:
    """A connected client, and requests that outlast a change of leader.

    Calls raise `ClientError` unless the caller wraps them in `failing`.
    """

    def __init__(self, connection: Connection, client: str) -> None:
        self.connection, self.servers = connection, connection.servers
        self._warn_once = LogOnce(logger.warning)
        try:
            if connection.tokens:  # a client would hide why there is none
                connection.tokens.current()
        except UnavailableError as error:
            raise BrokerError(f"Cannot log in to Kafka: {error}. Check its address.") from None
        with self.failing("connect"):
            self.client = _connected(connection, client)
        self.written = TopicWatch(self.client.describe)
        self._kafka_python = self.client if client == "kafka-python" else None
        self._connecting = threading.Lock()

    def kafka_python(self) -> "PythonClient":
        """Return that client, whichever was chosen, for what librdkafka does not show."""
        from connectors.kafka.clients.kafka_python.client import PythonClient

        with self._connecting:
            if not isinstance(self._kafka_python, PythonClient):
                self._kafka_python = PythonClient(self.connection)
            return self._kafka_python

    @contextmanager
    def failing(self, task: str) -> Iterator[None]:
        """Turn a `ClientError` into a `RequestError` that says "Cannot <task>", with a remedy."""
        try:
            yield
        except UnreachableError as error:
            reason = _first_match(_CAUSES, error) or (
                f"no broker answered within {protocol.CONNECT_SECONDS} s. "
                f"Check {setting('bootstrap_servers')}, that the broker runs, "
                "and that security.protocol is the one its listener speaks."
            )
            raise RequestError(f"Cannot connect to Kafka at {self.servers}: {reason}") from None
        except DeniedError as error:
            raise RequestError(f"Cannot {task} on {self.servers}: denied. {error.remedy}") from None
        except ClientError as error:
            remedy = (
                _first_match(_REMEDIES, error) or "Check the broker and its log, then start again."
            ).format(group=setting("group"))
            raise RequestError(f"Cannot {task} on {self.servers}: {error}. {remedy}") from None

    def describe(self, topic: str) -> Topic | None:
        with needing(Right("Describe", "topic", topic)):
            return _retried(lambda: self.client.describe(topic))

    def offsets(self, topic: str, partitions: Collection[int], kind: OffsetKind) -> Offsets:
        with needing(Right("Describe", "topic", topic)):
            return _retried(lambda: self.client.offsets(topic, partitions, kind))

    def group_offsets(self, group: str) -> list[GroupOffset]:
        with needing(Right("Read", "group", group)):
            return _retried(lambda: self.client.group_offsets(group))

    def configs(self, topic: str) -> dict[str, str]:
        """Return a topic's settings. If this user may not read them, warn and return none."""
        try:
            with needing(Right("DescribeConfigs", "topic", topic)):
                return _retried(lambda: self.client.topic_configs(topic))
        except DeniedError as error:
            self._warn_once(
                f"The settings of the topic {topic}, such as its cleanup.policy, go unchecked. "
                + error.remedy
            )
            return {}

    def existing(self, topic: str) -> Topic:
        if not (found := self.describe(topic)):
            raise BrokerError(
                f"There is no topic {topic} on {self.servers}. "
                f"Check {setting('topic')}, or create it."
            )
        return found

    def ensure(self, topic: str, configs: dict[str, str], partitions: int = 1) -> Topic:
        """Create the topic if it is missing, and return it once every partition has a leader."""

        def with_leaders() -> Topic:
            if not (found := known or self.client.describe(topic)):
                raise ClientError("the topic does not appear")
            self.client.offsets(topic, found.partitions, "end")  # only leaders can answer
            return found

        if not (known := self.describe(topic)):
            self.create(topic, configs, partitions)
        return _retried(with_leaders)

    def create(
        self, topic: str, configs: dict[str, str], partitions: int, validate_only: bool = False
    ) -> None:
        """If the cluster refuses the `configs`, all but the cleanup policy are left to it."""
        needed = {name: value for name, value in configs.items() if name == "cleanup.policy"}
        with needing(Right("Create", "topic", topic)):
            try:
                self.client.create(topic, partitions, configs, validate_only)
            except ClientError as error:
                if needed == configs or not re.search(_REFUSED_CONFIG, str(error), re.I):
                    raise
                logger.debug("The topic %s gets the cluster's own settings: %s", topic, error)
                self.client.create(topic, partitions, needed, validate_only)

    def is_compacted(self, topic: str) -> bool:
        return "compact" in self.configs(topic).get("cleanup.policy", "")

    def close(self) -> None:
        for client in {self.client, self._kafka_python or self.client}:
            client.close()


def will_recur(error: ClientError) -> bool:
    """Whether an error has a known cause, which only the user can remove."""
    return _first_match(_REMEDIES | _CAUSES, error) is not None


def _retried(request: Callable[[], _Answer]) -> _Answer:
    """Repeat a request that changes nothing, for as long as replacing a dead broker can take."""
    deadline = time.monotonic() + _LEADER_SECONDS
    while True:
        try:
            return request()
        except ClientError as error:
            if time.monotonic() > deadline or will_recur(error):
                raise
            time.sleep(0.05)


def _connected(connection: Connection, client: str) -> protocol.Client:
    if client == "kafka-python":
        from connectors.kafka.clients.kafka_python.client import PythonClient

        return PythonClient(connection)
    if client != "confluent":
        raise SettingsError(f"{setting('client')} is {client!r}. Give kafka-python or confluent.")
    try:
        from connectors.kafka.clients.confluent.client import ConfluentClient
    except ImportError:
        raise SettingsError(
            f"{setting('client', 'confluent')} needs an extra: "
            "pip install 'temporal-matching[confluent]'"
        ) from None
    return ConfluentClient(connection)


def _first_match(texts: dict[str, str], error: ClientError) -> str | None:
    return next(
        (text for pattern, text in texts.items() if re.search(pattern, str(error), re.I)), None
    )
