"""The report of a retroactive pilot and its gate."""

from dataclasses import replace

import numpy as np
import polars as pl

from qxflow.governance import Accuracy, Pilot, Verdict
from qxflow.registry import Version, as_argument
from qxflow.report.drawing import INK, canvas, finish
from qxflow.report.leaderboard import measures, stated
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text, Tile, headed
from qxflow.report.ratios import estimate_tile
from qxflow.report.safety import trial_table
from qxflow.report.wording import in_own_words
from qxflow.safety import Safety


def _migration_figure(pilot: Pilot) -> Figure:
    classes = pilot.offers["risk_class"].to_list()
    counts = np.zeros((len(classes), len(classes)))
    for before, after, cases in pilot.migration.rows():
        counts[classes.index(before), classes.index(after)] = cases
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    figure, axes = canvas(height=1.3 + 0.42 * len(classes))
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in np.argwhere(counts):
        axes.text(
            column,
            row,
            f"{counts[row, column]:,.0f}",
            ha="center",
            va="center",
            color="white" if shares[row, column] > 0.6 else INK,
        )
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(title="Class migration", xlabel="The challenger's offer", ylabel="The champion's offer")
    axes.grid(False)
    return finish(figure, "migration", f"Offers after rules, on {pilot.cases}.")


def _accuracy_blocks(found: Accuracy | None, unknown: str | None) -> list[Block]:
    if found is None:
        text = f"It is not known which lives the champion saw, since {unknown}."
        return [Note(text if unknown else "No life is in both models' hold-outs.", "warning")]
    table = pl.DataFrame(
        [{"Model": "Champion", **measures(found.champion)}, {"Model": "Challenger", **measures(found.challenger)}]
    )
    by_cohort = f", and {stated(found.c_gain, '+.3f')} in same-age C" if found.c_gain else ""
    return [
        Table(
            table,
            f"On {found.champion.lives:,} rows with {found.champion.deaths:,.0f} "
            "deaths that neither model saw, with 95% intervals.",
        ),
        Text(
            "Paired by life, the challenger gains "
            f"{stated(found.likelihood_gain, '+.3f')} in log-likelihood for each death{by_cohort}."
        ),
    ]


def _safety_blocks(champion: Safety, challenger: Safety) -> list[Block]:
    if not challenger.complete:
        return [Note("The hold-out has no complete application to try changes on.", "warning")]
    tables = [
        trial_table(found.by_kind).frame.select("Failure", "Limit", pl.col("Overall", "Worst").name.prefix(f"{role}: "))
        for role, found in (("Champion", champion), ("Challenger", challenger))
    ]
    both = tables[0].hstack(tables[1][:, 2:]).rename(str.capitalize)
    caption = f"The same changes to the same {challenger.complete:,} complete applications of the hold-out."
    return [Table(both, caption, {"Limit": ".0%", "Champion: overall": ".1%", "Challenger: overall": ".1%"})]


def pilot_report(pilot: Pilot, verdict: Verdict, champion: Version, challenger: Version, promoted: bool) -> Report:
    waiting = f"It waits for `qxflow promote {as_argument(challenger.name)}`."
    conclusions = {
        "passed": f"{challenger} passed the gate. {'It is now the champion.' if promoted else waiting}",
        "needs a person": f"{challenger} needs a person's decision. {verdict.detail} {waiting}",
        "refused": f"{challenger} was refused, and {champion} stays the champion. {verdict.detail} "
        f"To promote it anyway, run `qxflow promote {as_argument(challenger)} --force` with a `--reason`.",
    }
    conditions = headed(pl.DataFrame([vars(one) for one in verdict.conditions]).rename({"name": "condition"}))
    moved = np.average(pilot.migration["champion"] != pilot.migration["challenger"], weights=pilot.migration["cases"])
    tiles = [
        Tile("Offers that change", f"{moved:.0%}"),
        Tile("Largest change in an offer rate", f"{pilot.offer_change:.1%}"),
    ]
    if pilot.accuracy and pilot.accuracy.c_gain:
        tiles.append(estimate_tile("Gain in same-age C", pilot.accuracy.c_gain, "+.3f"))
    offers = headed(pilot.offers)
    moves = pilot.moves.select(
        Id="id",
        Score=pl.format("{} → {}", "champion_score", "challenger_score"),
        Offer=pl.format("{} → {}", "champion_class", "challenger_class"),
        **{"The champion's reasons": "champion_reasons", "The challenger's reasons": "challenger_reasons"},
    )
    report = Report(
        title=f"Retroactive pilot: {challenger} against {champion}",
        conclusion=conclusions[verdict.outcome],
        tiles=tiles,
        lead=[_migration_figure(pilot)],
        sections=[
            Section(
                "The gate",
                [
                    Table(
                        conditions,
                        highlight=[place for place, one in enumerate(verdict.conditions) if one.outcome != "passed"],
                    )
                ],
            ),
            Section("Accuracy and calibration", _accuracy_blocks(pilot.accuracy, pilot.unknown)),
            *([Section("Safety of offers", _safety_blocks(*pilot.safety))] if pilot.safety else []),
            Section("Offer rates", [Table(offers, formats={"Champion": ".1%", "Challenger": ".1%", "Change": "+.1%"})]),
            Section("The largest moves", [Table(moves)]),
        ],
    )
    if pilot.study and pilot.study.data.subject:  # its model makes no offers
        return in_own_words(replace(report, tiles=tiles[2:], lead=[], sections=report.sections[:2]), pilot.study)
    return report


def pilot_outputs(pilot: Pilot, verdict: Verdict, champion: Version, challenger: Version, promoted: bool) -> Outputs:
    gain = {"likelihood_gain": pilot.accuracy.likelihood_gain.value} if pilot.accuracy else {}
    return Outputs(
        pilot_report(pilot, verdict, champion, challenger, promoted),
        {name: getattr(pilot, name) for name in ("migration", "offers", "moves")},
        private=["moves"],
        parameters={"champion": champion, "challenger": challenger, "gate": verdict.outcome},
        metrics={"offer_change": pilot.offer_change, **gain},
        version=challenger.version,
    )
