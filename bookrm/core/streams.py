"""Independent random streams from one seed."""

import zlib
from collections.abc import Iterator

import numpy as np

Rng = np.random.Generator

BLOCK = 250


def stream(seed: int, purpose: str, *index: int) -> Rng:
    """The generator for one purpose (``"labels"``, ``"test"``...) and position within it."""
    key = (zlib.crc32(purpose.encode()), *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def blocks(seed: int, purpose: str, count: int) -> Iterator[Rng]:
    """A generator for each `BLOCK` episodes, enough for ``count``.

    Drawing whole blocks and cutting the last makes episode k the same whatever ``count`` is.
    """
    return (stream(seed, purpose, block) for block in range(-(-count // BLOCK)))
