"""Watching a model in use: drift in its inputs and offers, and deaths against its predictions."""

from qxflow.monitoring.batches import Batch, batch_summary, file_batch, logged_batch
from qxflow.monitoring.drift import Alert, Drift, check_batch

__all__ = ["Alert", "Batch", "Drift", "batch_summary", "check_batch", "file_batch", "logged_batch"]
