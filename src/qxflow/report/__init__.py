"""Self-contained HTML reports. `page` holds the parts; each other module lays out one report or one kind of plot."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.report.audit import audit_report
    from qxflow.report.experience import experience_report
    from qxflow.report.explanation import explanation_report
    from qxflow.report.impaired import impaired_report
    from qxflow.report.leaderboard import validation_table
    from qxflow.report.monitoring import monitoring_report, quiet_report
    from qxflow.report.page import (
        Block,
        Figure,
        Items,
        Note,
        Report,
        Section,
        Table,
        Text,
        Tile,
        interval,
        render,
        write_report,
    )
    from qxflow.report.pilot import pilot_report
    from qxflow.report.pricing import market_report, price_report
    from qxflow.report.safety import trial_conclusion, trial_table, unheld_blocks
    from qxflow.report.scorecard import scorecard_report
    from qxflow.report.scorecard_workbook import write_scorecard
    from qxflow.report.training import training_report
    from qxflow.report.transfer import transfer_report
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Block",
    "Figure",
    "Items",
    "Note",
    "Report",
    "Section",
    "Table",
    "Text",
    "Tile",
    "audit_report",
    "experience_report",
    "explanation_report",
    "impaired_report",
    "interval",
    "market_report",
    "monitoring_report",
    "pilot_report",
    "price_report",
    "quiet_report",
    "render",
    "scorecard_report",
    "training_report",
    "transfer_report",
    "trial_conclusion",
    "trial_table",
    "unheld_blocks",
    "validation_table",
    "write_report",
    "write_scorecard",
]
