"""The explorer of an experience study: its cells, packed for the page."""

import base64
import gzip

import numpy as np

from qxflow.experience import Experience, explorer_cells
from qxflow.report.page import Block, Explorer, Text


def explorer_blocks(result: Experience) -> list[Block]:
    cells, method = explorer_cells(result), result.method
    packed = {
        name: values.cast(float).to_numpy().astype("<f8").tobytes() for name, values in cells.sums.to_dict().items()
    }
    distinct = list(dict.fromkeys(packed.values()))
    numbers = b"".join([*(codes.astype("<f8").tobytes() for codes in cells.codes.values()), *distinct])
    about = {
        "cells": len(cells.sums),
        "columns": [{"name": name, "levels": levels} for name, levels in cells.levels.items()],
        "grouped": len(result.by),
        "sums": [(name, distinct.index(values)) for name, values in packed.items()],
        "numbers": base64.b64encode(
            gzip.compress(np.frombuffer(numbers, np.uint8).reshape(-1, 8).T.tobytes(), 6, mtime=0)
        ).decode(),
        "heading": result.subject.heading,
        "bases": list(result.bases.items()),
        "method": {
            "kind": method.kind,
            "binomial": method.binomial,
            "is_additive": cells.is_additive,
            "blends": method.credibility is not None,
            "buhlmann": method.is_buhlmann,
            "standard": method.standard,
        },
    }
    held = f"The page holds {len(cells.sums):,} cells of totals, and no ids."
    held += (
        f" In {cells.alone:,} of them the totals are one person's, so group more coarsely before you share it widely."
        * bool(cells.alone)
    )
    lacking = " Intervals and credibility are over people, so they are in the study's own table alone."
    others = f" There was no room for {', '.join(cells.left_out[:12])}; `experience.explore` chooses the columns."
    return [Explorer(about), Text(held + lacking * (not cells.is_additive) + others * bool(cells.left_out))]
