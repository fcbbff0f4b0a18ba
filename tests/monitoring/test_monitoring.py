import numpy as np
import polars as pl
import pytest

from qxflow.bundle import build_bundle
from qxflow.models import create
from qxflow.monitoring.batches import batch_summary, file_batch, logged_batch
from qxflow.monitoring.drift import check_batch
from qxflow.records.batches import remember
from qxflow.records.decisions import DecisionLog, Entry, log_path
from qxflow.report import render
from qxflow.report.monitoring import monitoring_report
from qxflow.tuning import holdout_mask


@pytest.fixture(scope="module")
def check(nhanes):
    """Checks 2,000 random NHANES lives, after a change to them."""
    rows = ~holdout_mask(nhanes)
    model = create("cox_net").fit(nhanes.inputs().filter(rows), nhanes.outcome().filter(rows))
    bundle = build_bundle(model, nhanes, fitted_on=rows)

    def run(seed, *changes, lives=2000):
        batch = nhanes.filter(np.random.default_rng(seed).permutation(len(nhanes)) < lives)
        return check_batch(bundle, bundle.read(batch.columns.with_columns(*changes)), batch).alerts

    return run


@pytest.mark.parametrize(
    ("change", "column", "kind", "words"),
    [
        (pl.col("total_chol") / 38.67, "total_chol", "units", "divided by 38.67, from mg/dL to mmol/L"),
        (pl.col("creatinine") * 88.4, "creatinine", "units", "multiplied by 88.4"),
        (pl.lit(None).alias("hdl"), "hdl", "missing", "gone blank"),
        (pl.lit(None).alias("education"), "education", "missing", "gone blank"),
        (pl.lit(None).alias("cancer_age_at_diagnosis"), "cancer_age_at_diagnosis", "missing", "gone blank"),
        (pl.col("bmi") + 5, "bmi", "drift", "has drifted"),
    ],
)
def test_a_fault_is_critical_on_its_own_column(change, column, kind, words, check):
    (alert,) = [
        one for one in check(0, change) if one.severity == "critical" and one.kind not in ("score", "offer_rate", "ae")
    ]
    assert (alert.column, alert.kind) == (column, kind)
    assert words in alert.message


def test_more_referrals_are_an_alert(check):
    (alert,) = [one for one in check(0, pl.lit(None).alias("hdl")) if one.column == "risk_class"]
    assert alert.severity == "critical"
    assert alert.message.startswith("100.0% of the batch is referred, against 2")


@pytest.mark.parametrize(("lives", "batches"), [pytest.param(2000, 100, marks=pytest.mark.slow), (30, 20)])
def test_untouched_batches_rarely_warn(lives, batches, check):
    assert (
        sum(any(alert.severity != "info" for alert in check(seed, lives=lives)) for seed in range(batches))
        <= batches // 20
    )


def test_emerged_deaths_and_trends(bundle, simulated, tmp_path):
    simulated.frame.head(3000).write_csv(tmp_path / "sound.csv")
    simulated.frame.head(3000).with_columns(pl.col("years") / 2).drop("crp").write_csv(tmp_path / "early.csv")
    for name in ("sound", "early", "early"):
        batch = file_batch(bundle, str(tmp_path / f"{name}.csv"))
        drift = check_batch(bundle, batch.applicants, batch.book)
        history = remember(bundle.name, batch.key, batch_summary(bundle, batch, drift))
    assert {("died", "ae"), ("crp", "missing")} <= {
        (alert.column, alert.kind) for alert in drift.alerts if alert.severity == "critical"
    }
    assert [past["severity"] for past in history] == [None, "critical"]
    assert "in the order in which they were monitored" in render(monitoring_report(bundle, batch, drift, history))


def test_the_services_log_is_read_once(bundle, simulated):
    assert logged_batch(bundle) is None
    lives = simulated.frame.head(70).to_dicts()
    DecisionLog(log_path("simulated")).add(
        [Entry("what_if" if row < 10 else "score", "1", life, {"referred": False}) for row, life in enumerate(lives)]
    )
    batch = logged_batch(bundle)
    remember(bundle.name, batch.key, batch_summary(bundle, batch, check_batch(bundle, batch.applicants)))
    assert (len(batch.applicants), logged_batch(bundle)) == (60, None)
