"""The runs that people wait for.

python benchmarks/waiting.py           the default run on NHANES and the demo, each beside the first release's
python benchmarks/waiting.py budgets   what more trials buy, on NHANES and on 100,000 simulated lives
"""

import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from accuracy import load
from measuring import QXFLOW, SHARED, header, row, run, timed
from release import first_release

from qxflow import metrics
from qxflow.training import tune_models, with_overrides
from qxflow.tuning import design_for

BUDGETS = (0, 3, 12, 40)


def beside_the_release(folder: Path) -> None:
    """Each run has a new home. The release has no input dictionary, so NHANES also runs without that."""
    study, free = SHARED / "studies" / "nhanes.yaml", folder / "free.yaml"
    free.write_text(study.read_text(encoding="utf-8") + "\ninput_dictionary: false\n", encoding="utf-8")
    unheld = ("train", free, "--data", SHARED / "data" / "nhanes_applicants.csv.gz")
    runs = {
        "NHANES: the release": (("train", study), first_release()),
        "NHANES: today": (("train", study), {}),
        "NHANES: today, with no dictionary": (unheld, {}),
        "Demo: the release": (("demo",), first_release()),
        "Demo: today": (("demo",), {}),
    }
    header(["Run", "Seconds", "Times as fast", "Models", "Chosen", "C", "Log-likelihood × 1,000", "On the hold-out"])
    for number, (name, (words, under)) in enumerate(runs.items()):
        cost = run(*QXFLOW, *words, "--out", folder / f"out-{number}", home=folder / str(number), under=under)
        if under:
            theirs = cost.seconds
        summary = json.loads((folder / f"out-{number}" / "summary.json").read_bytes())
        models, best = summary["models"], summary["models"][summary["best_model"]]
        likelihoods = (f"{1000 * one['log_likelihood']:.2f}" for one in (best, summary["holdout"]))
        speed = f"{cost.seconds:.0f}", f"{theirs / cost.seconds:.1f}"
        row(name, *speed, len(models) - 1, summary["best_model"], f"{best['c_index']:.4f}", *likelihoods)


def budgets(folder: Path) -> None:
    """Each budget goes on from the trials of the last, so its seconds are those that it adds, with the final fits."""
    os.environ["QXFLOW_HOME"] = str(folder)
    header(["Set", "Budget", "Seconds", "Chosen", "Its trials", "Gain out of fold", "Gain on the hold-out"])
    for name in ("nhanes", "simulated"):
        whole, first = load(name), None
        for budget in BUDGETS:
            book = replace(whole, study=with_overrides(whole.study, None, None, budget))
            design = design_for(book)
            seconds, (candidates, _) = timed(
                lambda: tune_models(book, design, kept_as=lambda model: f"{name}-{model}")  # noqa: B023
            )
            found = {one.name: metrics.log_likelihood(one.hazards, design.y) for one in candidates}
            best = max(candidates, key=lambda one: found[one.name][design.training].mean())
            own, first = found[best.name], found[best.name] if first is None else first
            gains = (metrics.mean_difference(own[rows], first[rows]) for rows in (design.training, ~design.training))
            shown = (
                f"{1000 * gain.value:+.2f} ({1000 * gain.lower:+.2f} to {1000 * gain.upper:+.2f})" for gain in gains
            )
            row(name, budget, f"{seconds:.0f}", best.name, len(best.trials), *shown)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (budgets if sys.argv[1:] == ["budgets"] else beside_the_release)(Path(scratch))
