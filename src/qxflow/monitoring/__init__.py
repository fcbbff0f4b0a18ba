"""Watching a model in use: drift in its inputs and offers, and deaths against its predictions."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.monitoring.batches import Batch, batch_summary, file_batch, logged_batch
    from qxflow.monitoring.drift import Alert, Drift, check_batch
    from qxflow.monitoring.slippage import slippage_alerts
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
