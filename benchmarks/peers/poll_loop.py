"""A bare kafka-python loop that only takes the messages: poll_loop.py SERVERS TOPIC COUNT."""

import sys

from kafka import KafkaConsumer

if __name__ == "__main__":
    servers, topic, left = sys.argv[1], sys.argv[2], int(sys.argv[3])
    consumer = KafkaConsumer(topic, bootstrap_servers=servers, auto_offset_reset="earliest")
    while left > 0:
        left -= sum(map(len, consumer.poll(timeout_ms=100).values()))
    consumer.close()
