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

__all__ = ["Block", "Figure", "Items", "Note", "Report", "Section", "Table", "Text", "Tile", "render", "write_report"]
