"""The compiled fast path from Avro and Protobuf to JSON.

The libraries make Python objects of each message, which takes most of a job's time, even if they
are given a whole batch in one call. Here a schema becomes a short program, which one compiled loop
runs on every message. The program *gives up* on a message that has anything unusual, and the
library then decodes that one. Both give the same JSON values.
"""
