"""Workarounds for bugs and slow paths in kafka-python 3.0.13.

They apply only to the clients that tmatch creates. No class of kafka-python is modified, so a
program that imports tmatch keeps the library's own behaviour for its own clients.

kafka-python accepts a custom network client, selector and connection manager. It has no such hook
for connections, transports, parsers or response buffers, so each of those objects is switched to
a subclass (by assigning `__class__`) as soon as the library has created it.
"""

import os
import selectors
import threading
from contextlib import suppress
from typing import Any

from kafka.admin import ConfigResource
from kafka.errors import KafkaConnectionError, KafkaTimeoutError, for_code
from kafka.net.compat import KafkaNetClient
from kafka.net.connection import KafkaConnection
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.protocol.frame import KafkaBytes
from kafka.protocol.parser import KafkaProtocol

_RECEIVE_BYTES = 1 << 20

_DECODING = threading.Lock()
if hasattr(os, "register_at_fork"):  # Windows has no forks
    os.register_at_fork(
        before=_DECODING.acquire,
        after_in_parent=_DECODING.release,
        after_in_child=_DECODING.release,
    )


class PatchedClient(KafkaNetClient):  # type: ignore[misc]
    """The network client to pass as `kafka_client` to a consumer, producer or admin client."""

    def __init__(self, **configs: Any) -> None:
        selector = _Selector(**configs | {"selector": _SystemSelector})
        super().__init__(selector, _ConnectionManager(selector, **configs))
        # kafka-python has an option of this name, but does not pass it on to metadata requests.
        self.cluster.config["allow_auto_create_topics"] = False

    def await_ready(self, node_id: int, timeout_ms: int = 30_000) -> Any:
        """Return False, instead of raising, if the broker cannot be reached.

        An exception here makes the producer drop a transactional request, whose caller then waits
        for ever.
        """
        try:
            return super().await_ready(node_id, timeout_ms)
        except KafkaConnectionError:
            return False


def allow_metadata_request(consumer: Any) -> None:
    """Let a new consumer look up its topic at once, and not 100 ms after its bootstrap request."""
    consumer._client.cluster._last_refresh_ms = 0


def position_of(consumer: Any, partition: Any) -> int:
    """Return the next offset to read. `consumer.position` can block or fail in a broker outage."""
    return int(consumer._subscription.assignment[partition].position.offset)


def refresh_brokers(admin: Any) -> None:
    """Ask for the list of brokers again. One that was down at the last time is missing from it."""
    admin._manager.cluster.request_update()


def send(admin: Any, request: Any) -> Any:
    """Send a request to any broker, and return its response as it is."""

    async def ask() -> Any:
        return await admin._manager.send(request)

    return admin._manager.run(ask)


def topic_configs(admin: Any, topic: str) -> dict[str, str]:
    """Return a topic's settings. `describe_configs` drops the broker's error, such as a refusal."""
    [result] = send(
        admin, admin._describe_configs_request([ConfigResource("TOPIC", topic)])
    ).results
    if result.error_code:
        raise for_code(result.error_code)(topic)
    return {config.name: str(config.value) for config in result.configs}


def stay_fenced(transactions: Any) -> None:
    """Keep a fenced producer from asking for a new epoch, which would fence its replacement."""
    transactions._supports_epoch_bump = lambda: False


def stay_in_group(consumer: Any) -> None:
    """Keep up the group membership, and block until any rebalance has finished.

    With a timeout, kafka-python restarts a rebalance that finishes between two polls.
    """
    consumer._coordinator.poll(timeout_ms=None)


class _SystemSelector(selectors.DefaultSelector):
    def get_key(self, fileobj: Any) -> selectors.SelectorKey:
        """Look a socket up by its number, which is quick to put in an error's text.

        Before each wait, kafka-python asks for a socket that is not there. To describe the socket
        itself takes two system calls.
        """
        number = fileobj if isinstance(fileobj, int) else fileobj.fileno()
        return super().get_key(number if number >= 0 else fileobj)


class _Selector(NetworkSelector):  # type: ignore[misc]
    def run(self, *arguments: Any) -> Any:
        """Raise timeouts without a reference cycle.

        The original exception's traceback is in a cycle, which keeps the callers' frames, and so
        whole fetch responses, in memory after every poll that times out.
        """
        try:
            return super().run(*arguments)
        except KafkaTimeoutError as error:
            error.__traceback__ = None
            raise type(error)(*error.args) from None


class _ConnectionManager(KafkaConnectionManager):  # type: ignore[misc]
    def _connect(self, node: Any, connection: Any, **options: Any) -> Any:
        connection.__class__ = _BrokerConnection
        return super()._connect(node, connection, **options)


class _BrokerConnection(KafkaConnection):  # type: ignore[misc]
    def connection_made(self, transport: Any) -> None:
        encrypted = isinstance(transport, KafkaSSLTransport)
        transport.__class__ = _TlsTransport if encrypted else _TcpTransport
        super().connection_made(transport)
        self.parser.__class__ = _ResponseParser


class _Transport(KafkaTCPTransport):  # type: ignore[misc]
    def _sock_recv(self) -> tuple[bytes, Any]:
        """Deliver the data that arrived before a disconnect. The next call reports the disconnect.

        A broker that refuses a password sends the reason and then closes the connection.
        kafka-python discards the reason if it reads both in one call.
        """
        data, error = super()._sock_recv()
        return data, None if data else error


class _TlsTransport(_Transport, KafkaSSLTransport):  # type: ignore[misc]
    pass


class _TcpTransport(_Transport):
    def _sock_recv(self) -> tuple[bytes, Any]:
        """Read in large pieces. kafka-python reads 4 KiB at a time, releasing the GIL each time."""
        with suppress(OSError):
            if data := self._sock.recv(_RECEIVE_BYTES):
                return data, None
        return super()._sock_recv()


class _ResponseParser(KafkaProtocol):  # type: ignore[misc]
    def _process_response(self, buffer: Any) -> Any:
        """Decode one response at a time, among all clients.

        kafka-python generates a decoder when it first needs one. If two threads do that at once, it
        can keep a broken one, and every request of that kind then times out.
        """
        buffer.__class__ = _ResponseBuffer
        with _DECODING:
            return super()._process_response(buffer)


class _ResponseBuffer(KafkaBytes):  # type: ignore[misc]
    def read(self, count: int | None = None) -> bytes:
        """Copy the bytes once, where kafka-python copies them twice."""
        start = self.tell()
        self.seek(len(self) if count is None else min(start + count, len(self)))
        return bytes(memoryview(self)[start : self.tell()])
