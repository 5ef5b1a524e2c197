"""Algorithms on integer arrays: no I/O, no clock, no threads, no printing.

Nothing here is public. The library's calls are in `stream`.
"""

__all__: list[str] = []
