"""A report that was written for deaths, in the words of a study's own subject."""

from dataclasses import replace

from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile
from qxflow.study import Study


def in_own_words(report: Report, study: Study | None) -> Report:
    """Its prose and headings. The cells of tables are the user's own values, and stay."""
    if not (study and study.data.subject):
        return report
    word = study.worded

    def block(one: Block) -> Block:
        if isinstance(one, Text | Note):
            return replace(one, text=word(one.text))
        if isinstance(one, Items):
            return Items([word(item) for item in one.items])
        if isinstance(one, Table):
            formats = {word(name): spec for name, spec in one.formats.items()}
            return replace(one, frame=one.frame.rename(word), caption=word(one.caption), formats=formats)
        return replace(one, caption=word(one.caption)) if isinstance(one, Figure) else one

    return Report(
        word(report.title),
        word(report.conclusion),
        [Section(word(section.title), [block(one) for one in section.blocks]) for section in report.sections],
        word(report.subtitle),
        [Tile(word(tile.label), tile.value, word(tile.detail)) for tile in report.tiles],
        [block(one) for one in report.lead],
    )
