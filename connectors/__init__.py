"""Bytes to event batches and records to bytes: files, pipes and Kafka.

Nothing here is public. The library's calls are in `stream`.
"""

__all__: list[str] = []
