"""Ids as numbers that are the same on every machine and in every release."""

import hashlib

import numpy as np
import polars as pl


def id_hashes(ids: pl.Series) -> np.ndarray:
    """The first eight bytes of each id's SHA-256. Stored models rely on it, so it can never change."""
    digests = b"".join(hashlib.sha256(text.encode()).digest()[:8] for text in ids.cast(pl.String))
    return np.frombuffer(digests, dtype=">u8").astype(np.uint64)
