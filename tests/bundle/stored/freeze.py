"""Store a small bundle of each model, fitted to simulated lives, with the scores that it gives.

    python tests/bundle/stored/freeze.py

Run it once for each new format version. What an earlier version stored here must never be changed or removed.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import polars as pl

from qxflow.acceleration import accelerate
from qxflow.bundle import build_bundle
from qxflow.bundle.storage import FORMAT_VERSION
from qxflow.data import load_book
from qxflow.models import MODEL_NAMES, create_for_study, model_class
from qxflow.records.decisions import DecisionLog, Entry
from qxflow.service.scoring import application_inputs, replies
from qxflow.simulator import simulate_book
from qxflow.study import Study
from qxflow.tables.subjects import with_subject

FOLDER = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
FOLDER.mkdir()

simulated = simulate_book(12_000, seed=2)
frame = simulated.frame.filter(pl.col("age") >= 45)
keys = {
    "features": ["bmi", "ggt", "hba1c", "crp", "cancer", "occupation"],
    "trend_adjust": ["hba1c"],
    "rules": "starter",
}
keys |= {"derived": {"liver_ratio": "ast / alt"}, "intervals": {"stored_lives": 60, "neighbours": 20}, "basis": 897}
applicants, scores = frame.head(12), []
with tempfile.TemporaryDirectory() as scratch:
    frame.write_parquet(path := Path(scratch, "simulated.parquet"))
    book = load_book(Study.model_validate(simulated.study(str(path)) | keys))
    # A blend that learns from the classes, and starts from one that started from the built-in model.
    taught = replace(book, study=book.study.model_copy(update={"learn_from_classes": True}))
    start = create_for_study("blend", book.study, n_trees=8, start_from="builtin:nhanes")
    guided = create_for_study("blend", taught.study, n_trees=8, start_from=start.fit(book.inputs(), book.outcome()))
    models = {"guided_blend": guided}
    for name in (*MODEL_NAMES, "baseline", "scorecard"):
        small = {"n_trees": 8} if hasattr(model_class(name), "n_trees") else {}
        models[name] = create_for_study(name, book.study, **small)
    # Every third survivor is taken to have lapsed.
    left = frame.with_columns(left=pl.when(pl.col("died") == 0, pl.int_range(pl.len()) % 3 == 0).then(pl.lit("L")))
    named = book.study.data.changed(cause="left", decrements={"lapse": "L"})
    lapses = load_book(with_subject(book.study.model_copy(update={"data": named}), "lapse"), data=left)
    fitted = {
        "lapse_glm": (create_for_study("poisson_glm", lapses.study).fit(lapses.inputs(), lapses.outcome()), lapses)
    }
    fitted |= {name: (model.fit(book.inputs(), taught.outcome()), book) for name, model in models.items()}
    assert fitted["random_survival_forest"][0].is_calibrated
    waived = {"evidence": {"fluids": {"inputs": ["ggt", "hba1c", "crp", "ast", "alt"], "cost": 120}}, "share": 0.3}
    offered = Study.model_validate(
        simulated.study(str(path)) | keys | {"models": ["poisson_glm"], "accelerate": waived}
    )
    bundles = {"programme": accelerate(load_book(offered)).bundle}
    bundles |= {name: build_bundle(model, own) for name, (model, own) in fitted.items()}
    for name, bundle in bundles.items():
        for one in filter(None, (bundle, bundle.quick)):
            one.study = one.study.model_copy(update={"data": one.study.data.model_copy(update={"path": path.name})})
        bundle.save(Path(scratch, name))
        shutil.make_archive(str(FOLDER / name), "xztar", Path(scratch, name), owner="root", group="root")
        found = bundle.score(applicants, reasons=True, intervals=True)
        scores.append(found.select(pl.lit(name).alias("model"), pl.exclude("^q_[2-9].*$")))
applicants.select("id", *(field.name for field in bundle.fields)).write_csv(FOLDER / "applicants.csv")
pl.concat(scores, how="diagonal_relaxed").write_csv(FOLDER / "scores.csv")

log, read = DecisionLog(FOLDER / "decisions.sqlite"), bundle.read(applicants.head(1))
(case,) = log.add([Entry("score", "1", application_inputs(bundle, read)[0], replies(bundle, read)[0])])
log.decide(case, "override", "NT", "a test", "A note.", reopen=False)
log.close()
