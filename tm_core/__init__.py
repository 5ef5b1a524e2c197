"""Algorithms on integer arrays. They read no clock and print nothing.

The only I/O is the cache of compiled code, and the only threads are the two that a call of the
solver starts and ends. Nothing here is public: the library's calls are in `stream`.
"""

__all__: list[str] = []
