"""The report of a transfer."""

import numpy as np
import polars as pl

from qxflow.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, canvas, finish, log_axis
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile, headed
from qxflow.report.ratios import ratio_texts
from qxflow.transfer import METHODS, OVERALL, Transfer

_NAMES = {
    "transfer": "the transfer",
    "population": "the scaled population table",
    "pooled": "the pooled model alone",
    "most_similar": "the most similar country",
}
_LINES = {
    "q_population": (GREY, ":", "scaled population"),
    "q_most_similar": (ORANGE, ":", "most similar"),
    "q_reference": (INK, "--", "reference"),
    "q_updated": (RED, "-", "updated"),
}


def _rates_figure(found: Transfer) -> Figure:
    figure, panels = canvas(1, 2, height=4.0, sharey=True)
    for axes, rates in zip(panels, found.rates.partition_by("sex", maintain_order=True), strict=True):
        if "q_lower" in rates.columns:
            axes.fill_between(rates["age"], rates["q_lower"], rates["q_upper"], color=BLUE, alpha=0.18, lw=0)
        axes.plot(rates["age"], rates["q"], color=BLUE, lw=2, label="transfer")
        for name, (colour, line, label) in _LINES.items():
            if name in rates.columns:
                axes.plot(rates["age"], rates[name], line, color=colour, lw=1.2, label=label)
        axes.set(title=rates["sex"][0].capitalize(), xlabel="Attained age")
    log_axis(panels[0].yaxis)
    panels[0].set_ylabel("q")
    panels[0].legend()
    band = (
        " The 95% band allows for the sources' deaths and weights, and for how far a new country can differ."
        if "q_lower" in found.rates.columns
        else ""
    )
    return finish(figure, "rates", f"Graduated rates for {found.inputs.config.year}.{band}")


def _validation_blocks(found: Transfer) -> list[Block]:
    wide = found.validation.pivot("method", index=["country", "deaths"], values="deviance")
    figure, axes = canvas(height=1.4 + 0.28 * len(wide))
    for method, colour, marker in zip(METHODS, (BLUE, GREEN, PURPLE, ORANGE), "os^x", strict=True):
        axes.plot(wide[method], np.arange(len(wide)), marker, color=colour, label=_NAMES[method], alpha=0.8)
    axes.set_yticks(range(len(wide)), wide["country"].to_list())
    axes.invert_yaxis()
    axes.set_title("Poisson deviance of each country when it is left out: lower is better")
    figure.legend(loc="outside lower center", ncols=4, fontsize=8)
    table = pl.concat([wide, wide.drop("country").sum().select(pl.lit("All").alias("country"), pl.all())])
    table = headed(table)
    chance = f"With the true rates, a country's deviance would be about its number of cells, {len(found.rates)}."
    return [
        finish(figure, "validation", chance),
        Table(table, "Deviance by method.", dict.fromkeys(table.columns[1:], ",.0f"), [len(wide)]),
    ]


def _reference_blocks(found: Transfer) -> list[Block]:
    if found.agreement is None or found.drift is None:
        return [Note("No `reference` table is given, so there is no agreement and no drift model.")]
    names = {
        "method": "Method",
        "spearman": "Spearman",
        "cosine": "Cosine",
        "centred_r2": "Centred R²",
        "log_error": "Error of the logs",
    }
    role = (
        pl.when(pl.col("column") == OVERALL)
        .then(pl.lit("the level"))
        .when(pl.col("column").is_in(["age", "sex"]))
        .then(pl.lit("drift"))
    )
    drift = found.drift.select(
        Column="column", Level="level", Effect="effect", Meaning=role.otherwise(pl.lit("a loading on the table"))
    )
    return [
        Text(
            "Any rising curve of rates by age scores near 1 on the first three "
            "measures, so read them beside the baselines."
        ),
        Table(
            found.agreement.rename(names),
            "Against the reference, over all ages and both sexes.",
            dict.fromkeys(list(names.values())[1:], ".3f"),
        ),
        Table(
            drift,
            "The drift model: transferred deaths over the reference's. Each column's effects average 1.",
            {"Effect": ".3f"},
        ),
    ]


def transfer_report(found: Transfer) -> Report:
    config = found.inputs.config
    totals = dict(found.validation.group_by("method").agg(pl.col("deviance").sum()).rows())
    rival = min(METHODS[1:], key=lambda method: totals[method])
    verdict = (
        "lower than that of the best baseline"
        if totals["transfer"] < totals[rival]
        else "no lower than that of the best baseline"
    )
    simulated = (
        "The portfolios are simulated"
        + ("." if config.population else ", and so are the countries.")
        + " These rates describe no real insurer."
    )
    similar = headed(found.similarity.rename({"missing": "indicators_missing"}))
    update: list[Block] = [Text("The target has no deaths of its own yet. Once it has, list its portfolio too.")]
    if found.update is not None:
        table = found.update.select(
            Sex="sex", Deaths="deaths", **{"A/E": ratio_texts(found.update)}, Credibility="credibility", Factor="factor"
        )
        update = [
            Table(
                table,
                "The target's own deaths reach no fit. rates_updated.csv is the rates times these factors.",
                {"Credibility": ".0%", "Factor": ".3f", "Deaths": ",.0f"},
            )
        ]
    return Report(
        title=f"Transfer to {config.target}",
        subtitle=(
            f"From {len(found.inputs.sources)} {'simulated ' if config.simulate else ''}portfolios with "
            f"{found.validation.filter(method='transfer')['deaths'].sum():,.0f} deaths."
        ),
        conclusion=(
            "Leaving out each country in turn, the transfer's deviance is "
            f"{totals['transfer']:,.0f}, {verdict}, {_NAMES[rival]} ({totals[rival]:,.0f})."
        ),
        tiles=[Tile(f"Deviance: {method.replace('_', ' ')}", f"{totals[method]:,.0f}") for method in METHODS],
        lead=[*([Note(simulated, "warning")] if config.simulate else []), _rates_figure(found)],
        sections=[
            Section("Leave one country out", _validation_blocks(found)),
            Section(
                "Similarity",
                [
                    Table(
                        similar,
                        "An indicator that either country lacks is left out of their distance.",
                        {"Weight": ".1%", "Distance": ".2f", "Similarity": ".3f"},
                    )
                ],
            ),
            Section("Against the reference", _reference_blocks(found)),
            Section("The target's own deaths", [*update, *([Items(found.inputs.notes)] if found.inputs.notes else [])]),
        ],
    )


def transfer_outputs(found: Transfer) -> Outputs:
    config = found.inputs.config
    tables = {
        "rates": found.rates["age", "sex", "q"],
        "rates_detail": found.rates,
        "rates_updated": None if found.update is None else found.rates.select("age", "sex", q="q_updated"),
        "validation": found.validation["country", "method", "deviance"],
        "population": found.inputs.population.projection(config.target, [config.year]),
        **{name: getattr(found, name) for name in ("similarity", "synthetic", "agreement", "drift")},
    }
    deviances = found.validation.group_by("method").agg(pl.col("deviance").sum()).rows()
    return Outputs(
        transfer_report(found),
        tables,
        private=["synthetic"],
        parameters=config.model_dump(include={"target", "year", "ages", "similarity", "sources", "bootstrap", "seed"}),
        metrics={f"deviance_{method}": total for method, total in deviances},
    )
