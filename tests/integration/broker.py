"""A real Apache Kafka broker in a container, listening on loopback."""

import io
import os
import secrets
import socket
import subprocess
import tarfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import count
from pathlib import Path

import docker
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.record import MemoryRecords
from kafka.structs import OffsetAndMetadata
from testcontainers.core.container import DockerContainer
from testcontainers.core.docker_client import get_docker_host

OFFICIAL_IMAGE = "docker.io/apache/kafka:4.1.1"
BROKER_FILES = Path(__file__).parents[2] / "deploy" / "kafka"
HOST = "127.0.0.1"
PATIENCE_SECONDS = 90
_DATA = "/tmp/kafka-data"


class Broker:
    """The addresses and the account of a running broker, and what a test can do to it.

    `address` is PLAINTEXT. `secure_address` is SASL_SSL, with PLAIN, SCRAM-SHA-256 and
    SCRAM-SHA-512. Every method opens its own client, so none is left stale by a restart.
    `settings` override those of deploy/kafka/server.properties.
    """

    username = "tester"

    def __init__(
        self, folder: Path, settings: Mapping[str, object] = {}, ports: Sequence[int] = ()
    ) -> None:
        self._port, secure_port, controller_port = ports or free_ports(3)
        overrides = "".join(f"{key}={value}\n" for key, value in settings.items())
        self.address = f"{HOST}:{self._port}"
        self.secure_address = f"{HOST}:{secure_port}"
        self.password = secrets.token_hex(12)
        self.ca_file, key, certificate = make_certificates(folder)
        self._topic_numbers = count(1)
        self._launched = False
        self._container = DockerContainer(
            os.environ.get("TMATCH_TEST_KAFKA_IMAGE") or OFFICIAL_IMAGE,
            entrypoint="sh",
            command=["-c", (BROKER_FILES / "start").read_text()],
            network_mode="host",
            env={
                "BROKER_SETTINGS": (BROKER_FILES / "server.properties").read_text() + overrides,
                "BROKER_PORT": str(self._port),
                "CONTROLLER_PORT": str(controller_port),
                "SECURE_PORT": str(secure_port),
                "SASL_USERNAME": self.username,
                "SASL_PASSWORD": self.password,
                "TLS_KEY": key.read_text().replace("\n", " "),
                "TLS_CERTIFICATE": certificate.read_text().replace("\n", " "),
            },
        )

    def __enter__(self) -> "Broker":
        with ExitStack() as on_failure:
            on_failure.push(self)
            self.launch()
            self.wait_until_ready()
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        if self._launched:
            self._container.stop()

    def launch(self) -> None:
        """Start the broker, or start it again with its data, and do not wait for it."""
        if self._launched:
            self._container.get_wrapped_container().start()
        else:
            self._container.start()
            self._launched = True

    def wait_until_listening(self) -> None:
        self._wait_until(self._is_listening, "the broker to listen")

    def wait_until_ready(self) -> None:
        self.wait_until_listening()
        self._warm_up()

    def kill(self) -> None:
        """End the broker with SIGKILL, keeping its data."""
        container = self._container.get_wrapped_container()
        container.kill()
        container.wait()

    def stop(self) -> None:
        """Shut the broker down cleanly, keeping its data."""
        self._container.get_wrapped_container().stop(timeout=30)

    def start(self) -> None:
        """Bring a stopped broker back on the same ports, and wait until it commits again."""
        self.launch()
        self.wait_until_ready()

    def back_up(self, topic: str) -> bytes:
        """Copy the log file of a topic's partition 0, as a tar archive."""
        path = f"{_DATA}/{topic}-0/{0:020}.log"
        return b"".join(self._container.get_wrapped_container().get_archive(path)[0])

    def roll_back(self, topic: str, backup: bytes) -> None:
        """Put that copy back into a killed broker, which loses all later records."""
        self._container.get_wrapped_container().put_archive(f"{_DATA}/{topic}-0", backup)

    def create_topic(self, partitions: int = 1, name: str | None = None, **configs: object) -> str:
        """Create a topic, by default with a unique name. `retention_ms=1` sets `retention.ms`."""
        topic = name or f"topic-{next(self._topic_numbers)}"
        settings = {key.replace("_", "."): str(value) for key, value in configs.items()}
        with self._admin() as admin:
            admin.create_topics({topic: {"num_partitions": partitions, "configs": settings}})
            self._wait_for_leaders(admin, topic, partitions)
        return topic

    def delete_topic(self, topic: str) -> None:
        with self._admin() as admin:
            admin.delete_topics([topic])
            self._wait_until(lambda: not _partitions(admin, topic), f"{topic} to be gone")

    def add_partitions(self, topic: str, total: int) -> None:
        """Grow a topic to `total` partitions."""
        with self._admin() as admin:
            admin.create_partitions({topic: total})
            self._wait_for_leaders(admin, topic, total)

    def delete_records(self, topic: str, partition: int, before_offset: int) -> None:
        """Drop the start of a partition, as retention would."""
        with self._admin() as admin:
            admin.delete_records({TopicPartition(topic, partition): before_offset})

    def read(self, topic: str) -> list[ConsumerRecord]:
        """Give what a `read_committed` reader sees now, by partition and then by offset.

        A partition ends at its first open transaction. The broker writes a transaction's markers
        just after it acknowledges the commit, so those under way are waited for.
        """
        with self._admin() as admin:
            partitions = _partitions(admin, topic)
            if not partitions:
                raise LookupError(f"the broker has no topic {topic}")
            self._wait_until(lambda: not _is_writing_markers(admin), "transaction markers")
        with self._consumer() as consumer:
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            records: list[ConsumerRecord] = []

            def poll_reaches_end() -> bool:
                for batch in consumer.poll(timeout_ms=20).values():
                    records.extend(batch)
                # Markers take up offsets, so only the position ever reaches the end offset.
                return all(consumer.position(each) >= end for each, end in ends.items())

            self._wait_until(poll_reaches_end, f"the end of {topic}", pause=0)
        return sorted(records, key=lambda record: (record.partition, record.offset))

    def batches(self, topic: str) -> list:
        """The record batches in the first log file of partition 0."""
        with tarfile.open(fileobj=io.BytesIO(self.back_up(topic))) as archive:
            log = MemoryRecords(archive.extractfile(archive.next()).read())
        return list(iter(log.next_batch, None))

    def has_empty_control_batch(self, topic: str) -> bool:
        """Whether one of those is a transaction marker with no record."""
        return any(b.is_control_batch and not b.records_count for b in self.batches(topic))

    def _admin(self) -> KafkaAdminClient:
        return KafkaAdminClient(bootstrap_servers=self.address)

    def _consumer(self) -> KafkaConsumer:
        return KafkaConsumer(
            bootstrap_servers=self.address,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            # A request queues behind a waiting fetch, and so would delay the next poll.
            fetch_max_wait_ms=10,
            max_poll_records=100_000,
            retry_backoff_ms=10,
        )

    def _warm_up(self) -> None:
        """Commit one transaction: the first one creates or loads the coordinators' topics."""
        topic = self.create_topic()
        offsets = {TopicPartition(topic, 0): OffsetAndMetadata(0, "", -1)}
        producer = KafkaProducer(bootstrap_servers=self.address, transactional_id="warm-up")
        with producer:
            producer.init_transactions()
            producer.begin_transaction()
            producer.send(topic, b"warm-up")
            producer.send_offsets_to_transaction(offsets, "warm-up")
            producer.commit_transaction()

    def _wait_for_leaders(self, admin: KafkaAdminClient, topic: str, total: int) -> None:
        self._wait_until(lambda: len(_partitions(admin, topic)) == total, f"metadata of {topic}")
        # Metadata names a leader before it serves. An offset comes only from one that does.
        with self._consumer() as consumer:
            for partition in _partitions(admin, topic):
                consumer.end_offsets([partition])

    def _is_listening(self) -> bool:
        container = self._container.get_wrapped_container()
        container.reload()
        if container.status != "running":
            raise RuntimeError(f"the broker stopped by itself:\n{self._log()}")
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self._port)) == 0

    def _wait_until(self, done: Callable[[], bool], what: str, pause: float = 0.05) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {PATIENCE_SECONDS} s for {what}:\n{self._log()}")
            time.sleep(pause)

    def _log(self) -> str:
        return self._container.get_wrapped_container().logs(tail=60).decode(errors="replace")


def engine_problem() -> str | None:
    """Say why no container can be started here, or give None if one can."""
    host = get_docker_host()
    environment = {**os.environ, "DOCKER_HOST": host} if host else None
    try:
        with closing(docker.from_env(environment=environment, timeout=10)) as client:
            client.ping()
    except (docker.errors.DockerException, OSError) as error:
        return f"no container engine answers (start Docker, or set DOCKER_HOST): {error}"
    return None


def _partitions(admin: KafkaAdminClient, topic: str) -> list[TopicPartition]:
    (description,) = admin.describe_topics([topic])
    return [TopicPartition(topic, each["partition_index"]) for each in description["partitions"]]


def _is_writing_markers(admin: KafkaAdminClient) -> bool:
    by_broker = admin.list_transactions(state_filters=["PrepareCommit", "PrepareAbort"])
    return any(by_broker.values())


def free_ports(number: int) -> list[int]:
    """Ports below the ephemeral range, so that no client's socket takes one from a dead broker."""
    ports = []
    with ExitStack() as stack:  # all are held at once, so that they differ
        while len(ports) < number:
            with suppress(OSError):
                port = 20_000 + secrets.randbelow(12_000)
                stack.enter_context(socket.create_server((HOST, port)))
                ports.append(port)
    return ports


def make_certificates(folder: Path) -> tuple[Path, Path, Path]:
    """Give a new authority's certificate, and the key and certificate it issues to the broker."""

    def openssl(arguments: str) -> None:
        subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)

    # Like Strimzi's, the authority has no key usage, which Python 3.13 wants by default.
    (folder / "extensions").write_text(
        "[authority]\n"
        "basicConstraints = critical, CA:TRUE\n"
        "subjectKeyIdentifier = hash\n"
        "[broker]\n"
        f"subjectAltName = IP:{HOST}\n"
        "authorityKeyIdentifier = keyid\n"
    )
    for name, signer in [
        ("authority", "-signkey authority.key"),
        ("broker", "-CA authority.pem -CAkey authority.key -CAcreateserial"),
    ]:
        openssl(f"req -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out request")
        openssl(
            f"x509 -req -in request {signer} -sha256 -days 2 "
            f"-extfile extensions -extensions {name} -out {name}.pem"
        )
    return folder / "authority.pem", folder / "broker.key", folder / "broker.pem"
