"""The broker fixture keeps the promises that the other tests lean on."""

import socket

import pytest
from kafka import KafkaConsumer, KafkaProducer

from tests.integration.broker import Broker


def test_read_gives_committed_records_only_and_ends_past_markers(broker: Broker) -> None:
    topic = broker.create_topic(partitions=2)
    with KafkaProducer(bootstrap_servers=broker.address, transactional_id=topic) as producer:
        producer.init_transactions()
        for value, finish in [
            (b"aborted", producer.abort_transaction),
            (b"committed", producer.commit_transaction),
        ]:
            producer.begin_transaction()
            producer.send(topic, value, partition=0).get(timeout=30)
            finish()
        assert [record.value for record in broker.read(topic)] == [b"committed"]


def test_added_partitions_and_deleted_records_outlive_a_restart(broker: Broker) -> None:
    topic = broker.create_topic()
    broker.add_partitions(topic, 2)
    with KafkaProducer(bootstrap_servers=broker.address) as producer:
        producer.send(topic, b"deleted", partition=1)
        producer.send(topic, b"kept", partition=1)
    broker.delete_records(topic, 1, before_offset=1)

    broker.stop()
    try:
        host, port = broker.address.split(":")
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection((host, int(port)))
    finally:
        broker.start()

    assert [(r.partition, r.offset, r.value) for r in broker.read(topic)] == [(1, 1, b"kept")]


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_secure_address_accepts_the_account(broker: Broker, mechanism: str) -> None:
    topic = broker.create_topic()
    with KafkaConsumer(
        bootstrap_servers=broker.secure_address,
        security_protocol="SASL_SSL",
        ssl_cafile=str(broker.ca_file),
        sasl_mechanism=mechanism,
        sasl_plain_username=broker.username,
        sasl_plain_password=broker.password,
    ) as consumer:
        assert topic in consumer.topics()
