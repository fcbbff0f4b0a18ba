"""Self-contained HTML reports. `page` holds the parts; each other module lays out one report or one kind of plot."""

from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile, render, write_report

__all__ = ["Block", "Figure", "Items", "Note", "Report", "Section", "Table", "Text", "Tile", "render", "write_report"]
