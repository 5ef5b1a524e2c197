"""The options about Kafka."""

from dataclasses import dataclass

from stream.cli.options.common import Rejects, StreamBy, Summary
from stream.cli.options.panels import KAFKA


@dataclass(frozen=True)
class BrokerOptions:
    bootstrap_servers: str | None = KAFKA.option(
        "HOST:PORT", "Brokers to connect to, between commas."
    )
    client_config: str | None = KAFKA.option(
        "FILE", "A Kafka client properties file, for TLS and SASL."
    )
    client: str = KAFKA.option("NAME", "kafka-python, or confluent.", "kafka-python")


@dataclass(frozen=True)
class RegistryOptions:
    schema_registry: str | None = KAFKA.option("URL", "For Avro, Protobuf and JSON Schema.")
    output_format: str = KAFKA.option("FORMAT", "What output topics get: json or avro.", "json")


@dataclass(frozen=True)
class FeedOptions:
    topic: str = KAFKA.option("TOPIC", "The topic of events.", ...)
    group: str = KAFKA.option("GROUP", "The consumer group.", ...)
    until_end: bool = KAFKA.switch("--until-end", "Stop at the topic's end as it is now.")
    keep_open: bool = KAFKA.switch("--keep-open", "With --until-end, close no instant at that end.")
    idle_timeout: str = KAFKA.option(
        "D",
        "Stop waiting for a partition that is caught up and this long silent.",
        "60s",
    )
    skip_deleted: bool = KAFKA.switch(
        "--skip-deleted", "Go on past records that retention or compaction deletes."
    )
    schema: str | None = KAFKA.option("FILE", "An .avsc or .proto file, for unframed messages.")
    check: bool = KAFKA.switch("--check", "Try the rights and the first messages; change nothing.")


@dataclass(frozen=True)
class PublishOptions:
    topic: str = KAFKA.option("TOPIC", "The topic to write to, made if missing.", ...)
    partitions: int = KAFKA.option(
        "N", "How many partitions a new topic gets.", 1, min=1, max=100000
    )
    pack: int = KAFKA.option("N", "The most events in one message.", 1, min=1)
    compression: str = KAFKA.option("CODEC", "none, gzip, snappy, lz4 or zstd.", "none")
    speed: float | None = KAFKA.option("X", "Pace the log at this many times real time.")
    stream_by: StreamBy = None
    rejects: Rejects = None
    summary: Summary = None
