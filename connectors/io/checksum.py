"""The checksum by which checkpoints, and the files that they refer to, are recognised."""


def crc32c(data: bytes | bytearray | memoryview, so_far: int = 0) -> int:
    from crc32c import crc32c  # slow to import, and a run without a state needs none

    return crc32c(data, so_far)
