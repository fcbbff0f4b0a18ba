"""Self-contained HTML reports. `page` holds the parts; each other module lays out one report or one kind of plot."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.report.acceleration import acceleration_outputs
    from qxflow.report.audit import audit_outputs
    from qxflow.report.card import model_card, move_outputs
    from qxflow.report.checking import checked_outputs
    from qxflow.report.drawing import keeping_style
    from qxflow.report.experience_files import EXPERIENCE_ENDINGS, experience_outputs, write_experience
    from qxflow.report.explanation import explanation_outputs
    from qxflow.report.impaired import impaired_outputs
    from qxflow.report.leaderboard import validation_table
    from qxflow.report.markdown import card_markdown, plain_markdown
    from qxflow.report.monitoring import monitoring_outputs, quiet_outputs
    from qxflow.report.outputs import Outputs, output_folder
    from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile, render, write_report
    from qxflow.report.pilot import pilot_outputs
    from qxflow.report.pricing import market_outputs, price_outputs, price_report
    from qxflow.report.scorecard import scorecard_outputs
    from qxflow.report.slippage import slippage_outputs
    from qxflow.report.table import RATE_ENDINGS, table_outputs, table_report, write_rates
    from qxflow.report.training_files import (
        SIMULATION_TABLES,
        as_registered,
        matrices_in_markdown,
        matrix_tables,
        training_outputs,
    )
    from qxflow.report.transfer import transfer_outputs
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "EXPERIENCE_ENDINGS",
    "RATE_ENDINGS",
    "SIMULATION_TABLES",
    "Block",
    "Figure",
    "Items",
    "Note",
    "Outputs",
    "Report",
    "Section",
    "Table",
    "Text",
    "Tile",
    "acceleration_outputs",
    "as_registered",
    "audit_outputs",
    "card_markdown",
    "checked_outputs",
    "experience_outputs",
    "explanation_outputs",
    "impaired_outputs",
    "keeping_style",
    "market_outputs",
    "matrices_in_markdown",
    "matrix_tables",
    "model_card",
    "monitoring_outputs",
    "move_outputs",
    "output_folder",
    "pilot_outputs",
    "plain_markdown",
    "price_outputs",
    "price_report",
    "quiet_outputs",
    "render",
    "scorecard_outputs",
    "slippage_outputs",
    "table_outputs",
    "table_report",
    "training_outputs",
    "transfer_outputs",
    "validation_table",
    "write_experience",
    "write_rates",
    "write_report",
]
