"""The report of `qxflow explain`, and the part of it that the training report shows."""

import polars as pl

from qxflow.bundle import Explained
from qxflow.explain import Explanation
from qxflow.report import effects
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Report, Section, Table, Text, interval
from qxflow.report.wording import in_own_words


def _model_blocks(found: Explanation, folded: bool) -> list[Block]:
    if found.tree:
        return [effects.tree_figure(found.tree, found.subject.many)]
    if found.ratios is None:
        return []
    texts = [
        f"{ratio:.4g}" if lower is None else interval(ratio, lower, upper, ".4g")
        for ratio, lower, upper in found.ratios["ratio", "lower", "upper"].rows()
    ]
    kind = "Odds ratio" if getattr(found.model, "binomial", False) else "Hazard ratio"
    table = found.ratios.select(
        Input="input",
        Term="term",
        **{kind: pl.Series(texts, dtype=pl.String), "For one standard deviation": found.ratios["ratio_per_sd"]},
    )
    on_table = (
        " Those of age, sex and smoker status are on top of the basis table's own." if found.model.follows_basis else ""
    )
    return [Table(table, f"{kind}s with 95% intervals.{on_table}", folded=folded)]


def main_blocks(found: Explanation) -> list[Block]:
    plots = (effects.importance_figure, effects.dependence_figure, effects.shap_figure)
    return [*(plot(found) for plot in plots), *_model_blocks(found, folded=True)]


def explanation_report(found: Explanation, model: str, file: str, lives: int) -> Report:
    leading = found.importance["input"].head(3).to_list()
    close = found.associations.head(15).rename(
        {"first": "Input", "second": "And", "correlation": "Rank correlation", "cramers_v": "Cramér's V"}
    )
    adding_up = Text(
        "contributions.csv has a row for each of these lives. Its `base` and its inputs add up to `log_hazard_10y`."
    )
    sections = [
        Section(
            "Partial dependence",
            [effects.dependence_figure(found), *([effects.pair_figure(found)] if found.pair else [])],
        ),
        Section("Contributions", [effects.shap_figure(found), effects.shap_dependence_figure(found), adding_up]),
        Section("The model itself", _model_blocks(found, folded=False)),
        Section(
            "How the inputs move together",
            [effects.association_figure(found), Table(close, "The closest pairs.")] if len(close) else [],
        ),
    ]
    return Report(
        title=f"What drives {model}",
        subtitle=f"On {lives:,} rows of {file}.",
        conclusion=f"The model leans most on {', then '.join(leading)}.",
        lead=[effects.importance_figure(found)],
        sections=[section for section in sections if section.blocks],
    )


def explanation_outputs(explained: Explained) -> Outputs:
    found = explained.explanation
    tables = {
        "importance": found.importance,
        "contributions": found.contribution_table(explained.ids),
        "partial_dependence": found.dependence_table(),
        "associations": found.associations,
        "hazard_ratios": found.ratios,
    }
    report = explanation_report(found, explained.model, explained.source, len(explained.ids))
    return Outputs(in_own_words(report, explained.study), tables, private=["contributions"])
