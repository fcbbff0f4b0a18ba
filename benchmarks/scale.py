"""The main job on 908,000 simulated lives.

python benchmarks/scale.py flow      the whole flow at a tenth of the size and at full size, then scoring
python benchmarks/scale.py script    the flow with blend alone, against plain_script.py on the same folds
python benchmarks/scale.py large     the flow with blend alone at full size, and at ten times that under a memory cap
python benchmarks/scale.py models    each model fitted to all the lives, in a process of its own
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import QXFLOW, Cost, header, row, run, timed

from qxflow import metrics
from qxflow.data import load_book
from qxflow.models import MODEL_NAMES, create_for_study
from qxflow.study import load_study
from qxflow.tuning.folds import design_for

LIVES, CAP_GIB = 908_000, 16


def simulate(folder: Path, lives: int, ending: str = "parquet") -> Path:
    run(*QXFLOW, "simulate-book", "--lives", lives, "--out", folder / f"{lives}.{ending}")
    return folder / f"{lives}.yaml"


def train(study: Path, models: str, *before: str) -> tuple[Cost, dict]:
    home = study.with_suffix("")
    cost = run(*before, *QXFLOW, "train", study, "--models", models, "--trials", 0, "--out", home / "out", home=home)
    return cost, json.loads((home / "out" / "summary.json").read_bytes())


def flow(folder: Path) -> None:
    small, full = (train(simulate(folder, lives), "blend,random_survival_forest")[0] for lives in (LIVES // 10, LIVES))
    print(f"{LIVES // 10:,} lives: {small}. {LIVES:,} lives: {full}.")
    print(f"Time grows {full.seconds / small.seconds:.1f} times and memory {full.gib / small.gib:.1f} times.")
    for lives in (250_000, 1_000_000):
        file = simulate(folder, lives, "csv").with_suffix(".csv")
        cost = run(*QXFLOW, "score", "simulated", file, "--out", folder / "scores.csv", home=folder / str(LIVES))
        print(f"Scoring {lives:,} lives from CSV: {cost}.")
    print(f"--help: {timed(lambda: subprocess.run([*QXFLOW, '--help'], capture_output=True), repeats=5)[0]:.2f} s.")


def script(folder: Path) -> None:
    study = simulate(folder, LIVES)
    with study.open("a", encoding="utf-8") as file:
        file.write("\nsimulation: {rank_by: hazard}\n")  # as the plain script ranks
    ours, summary = train(study, "blend")
    book = load_book(load_study(study))
    design = design_for(book)
    np.save(folder / "folds.npy", design.fold)
    plain = Path(__file__).with_name("plain_script.py")
    theirs = run(sys.executable, plain, book.source, folder / "folds.npy", folder / "risk.npy")
    y, risk = design.y.filter(design.training), np.load(folder / "risk.npy")[design.training]
    within = metrics.within_cohort_c(y, risk, metrics.cohorts(book.roles.filter(design.training))).value
    blend = summary["models"]["blend"]
    header(["Job", "Cost", "C", "Within-cohort C", "Deaths in the best class"])
    row(
        "qxflow",
        ours,
        f"{blend['c_index']:.4f}",
        f"{blend['within_cohort_c']:.4f}",
        summary["simulation"]["model_deaths"],
    )
    row("plain script", theirs, f"{metrics.harrell_c(y, risk).value:.4f}", f"{within:.4f}", theirs.output.split()[-3])
    print(f"{theirs.seconds / ours.seconds:.1f} times as fast, in {ours.gib / theirs.gib:.0%} of the memory.")


def large(folder: Path) -> None:
    """Linux's prlimit makes any allocation fail that takes a process past the cap."""
    header(["Lives", "Seconds", "GiB", "C", "Same-age C", "A/E"])
    costs = []
    for lives in (LIVES, 10 * LIVES):
        cost, summary = train(simulate(folder, lives), "blend", "prlimit", f"--data={CAP_GIB * 2**30}")
        figures = (f"{summary['models']['blend'][key]:.4f}" for key in ("c_index", "same_age_c", "ae"))
        row(f"{lives:,}", f"{cost.seconds:.0f}", f"{cost.gib:.1f}", *figures)
        costs.append(cost)
    print(f"Time grows {costs[1].seconds / costs[0].seconds:.1f} times.")


def models(folder: Path) -> None:
    study = simulate(folder, LIVES)
    header(["Model", "Peak GiB", "A/E", "Samples survivors"])
    for name in MODEL_NAMES:
        cost = run(sys.executable, __file__, "one", study, name)
        row(name, f"{cost.gib:.1f}", *cost.output.split())


def one(study: str, name: str) -> None:
    book = load_book(load_study(study))
    X, y = book.inputs(), book.outcome()
    model = create_for_study(name, book.study).fit(X, y)
    found = metrics.ae(y["event"], metrics.expected_from(model.predict_hazards(X, 18), y))
    print(f"{found.value:.3f}", "yes" if "survivors" in " ".join(model.notes_) else "no")


if __name__ == "__main__":
    if sys.argv[1] == "one":
        one(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            {"flow": flow, "script": script, "large": large, "models": models}[sys.argv[1]](Path(scratch))
