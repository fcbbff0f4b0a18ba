"""Accelerated underwriting and less discriminatory models: on NHANES, and against a simulated book's truth.

python benchmarks/accelerating.py nhanes|frontier [--out DIR]
python benchmarks/accelerating.py coverage [--seeds 100] [--first 0] [--model poisson_glm]

`coverage` waives the blood tests and, as a second piece of evidence, four columns of noise. The true slippage is that
of the same lives and classes, with each class at its true mortality.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from measuring import SHARED, header, row

from qxflow import fairness
from qxflow.acceleration.curve import Measures
from qxflow.acceleration.fitting import class_ratios, setting_for
from qxflow.acceleration.mortality import calibrate
from qxflow.acceleration.running import accelerate
from qxflow.acceleration.trial import run_trial
from qxflow.acceleration.value import evidence_worth
from qxflow.acceleration.waiving import find_waiver
from qxflow.bundle import build_bundle
from qxflow.data import Book, load_book
from qxflow.fairness.alternatives import alternative_bundle
from qxflow.models import create_for_study
from qxflow.report.acceleration import acceleration_outputs
from qxflow.report.audit import audit_outputs
from qxflow.safety import try_offers
from qxflow.simulator import simulate_book
from qxflow.study import Study, load_study
from qxflow.tuning import holdout_mask

_DECLARED = ["bmi", "sbp", "cancer", "diabetes", "coronary_disease", "hospital_last_year", "income"]
_BLOOD, _NOISE = ["hba1c", "ggt", "albumin", "urine_protein", "rdw"], [f"noise_{place}" for place in range(4)]
NHANES = SHARED / "studies" / "nhanes.yaml"


def simulated_book(seed: int, lives: int = 40_000, **keys: object) -> Book:
    """Of the simulated lives, those of 45 and over, who have most of the deaths."""
    made, random = simulate_book(lives, seed).for_demo(), np.random.default_rng([seed, 1])
    frame = made.frame.filter(pl.col("age") >= 45)
    frame = frame.with_columns(**{name: random.normal(size=len(frame)).round(2) for name in _NOISE})
    evidence = {"blood": {"inputs": _BLOOD, "cost": 120}, "noise": {"inputs": _NOISE, "cost": 10}}
    study = replace(made, keys={}).study("simulated") | {"features": _DECLARED + _BLOOD + _NOISE, "trend_adjust": []}
    study |= {"tuning": {"folds": 3}, "accelerate": {"evidence": evidence, "model": "poisson_glm", **keys}}
    return load_book(Study.model_validate(study), data=frame)


def against_truth(book: Book, shares: tuple[float, ...]) -> tuple[list[dict], dict[str, bool]]:
    """Each estimate with its bounds and its true value; and whether each piece of evidence is given a value."""
    trial = run_trial(setting := setting_for(book, find_waiver(book)))[0]
    found = Measures.of(setting, trial, own := calibrate(setting, trial, 10))
    true = book.columns["true_deaths"].to_numpy()
    ratios = class_ratios(trial.audited, true, own.expected, len(own.ratios))
    truth, lines = Measures.of(setting, trial, replace(own, modelled=true, ratios=ratios)), []
    for share in shares:
        estimates, values = found.line(share), truth.line(share)
        for name in (
            "slippage",
            "net_saving",
            "accelerated_by_model",
            "accelerated_by_deaths",
            "full_by_model",
            "full_by_deaths",
        ):
            bounds = {end or "value": estimates[f"{name}_{end}".rstrip("_")] for end in ("", "lower", "upper")}
            lines.append({"figure": name, "share": share, **bounds, "true": values[name.replace("deaths", "model")]})
    return lines, {piece: evidence_worth(found, piece).shown for piece in setting.waiver.columns}


def coverage(seeds: range, model: str) -> None:
    found = [against_truth(simulated_book(seed, model=model), (0.25, 0.5, 0.7)) for seed in seeds]
    table = pl.DataFrame([line for lines, _ in found for line in lines])
    covers = pl.col("true").is_between(pl.col("lower"), pl.col("upper")).sum().alias("covers")
    header(["Figure", "Share", "Mean estimate", "Mean truth", f"Covers it, of {len(seeds)}"])
    for line in (
        table.group_by("figure", "share", maintain_order=True)
        .agg(pl.mean("value", "true"), covers)
        .sort("figure", maintain_order=True)
        .rows()
    ):
        row(*line[:2], f"{line[2]:.4f}", f"{line[3]:.4f}", line[4])
    print({piece: sum(shown[piece] for _, shown in found) for piece in found[0][1]}, "books give each a value")


def nhanes(out: Path | None) -> None:
    study = load_study(NHANES)
    fluids = study.features[study.features.index("total_chol") : study.features.index("diabetes")]
    found = accelerate(
        load_book(study.with_options("accelerate", evidence={"fluids": {"inputs": fluids, "cost": 120}}, share=0.5))
    )
    names = ["accelerated_share", "slippage", "slippage_lower", "slippage_upper", "random_slippage", "limit_slippage"]
    header(names := [*names, "accelerated_by_deaths", "full_by_deaths", "net_saving", "other_net_saving"])
    for line in found.curve.select(names).rows():
        row(*(f"{value:.3f}" for value in line))
    print(found.evidence.unique("age_from", maintain_order=True)["age_from", "break_even_amount"].rows())
    if out:
        acceleration_outputs(found).write(out)


def frontier(out: Path | None) -> None:
    book = load_book(load_study(NHANES))
    rows = ~holdout_mask(book)
    bundle = build_bundle(
        create_for_study("blend", book.study).fit(book.inputs().filter(rows), book.outcome().filter(rows)),
        book,
        fitted_on=rows,
    )
    found = fairness.audit(bundle, book.study.data.path, alternatives=True)
    sought = found.alternatives
    assert sought
    header(["Point", f"Ratio of {sought.group}", "Lowest ratio", "Change in same-age C", "Its A/E"])
    for line, ae in zip(sought.frontier.to_dicts(), sought.ae.filter(group=sought.group)["ae"], strict=True):
        row(
            line["point"],
            f"{line['adverse_impact_ratio']:.3f}",
            f"{line['lowest_ratio']:.3f}",
            f"{line['c_change']:+.4f}",
            f"{ae:.2f}",
        )
    if out:
        audit_outputs(found, bundle, "nhanes").write(out)
    print("Yardstick:", sought.yardstick, flush=True)
    if sought.reaching:
        chosen = alternative_bundle(sought, sought.reaching["point"])[0]
        gaps = fairness.audit(chosen, book.columns.drop("died")).columns[0].gaps
        ratio = gaps.filter(group=sought.group, view="controlled")["adverse_impact_ratio"][0]
        print(
            f"{sought.reaching['point']} as registered: {ratio:.3f};",
            try_offers(chosen, book.columns.filter(~rows)).warnings or "its offers are safe",
        )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("what", choices=["nhanes", "frontier", "coverage"])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--model", default="poisson_glm")
    parser.add_argument("--out", type=Path)
    asked = parser.parse_args()
    logging.getLogger("qxflow").setLevel(logging.ERROR)
    if asked.what == "coverage":
        return coverage(range(asked.first, asked.first + asked.seeds), asked.model)
    return (nhanes if asked.what == "nhanes" else frontier)(asked.out)


if __name__ == "__main__":
    main()
