"""Prefect flows, one a file. Each reads as the list of its steps, and takes paths and plain values, never frames."""

__all__ = [
    "audit",
    "experience",
    "impaired",
    "market",
    "monitor",
    "price",
    "promote",
    "retrain",
    "rollback",
    "scorecard",
    "train",
    "transfer",
]
