import numpy as np
import polars as pl
import pytest

from qxflow.bundle import build_bundle
from qxflow.fairness import audit, compare_groups
from qxflow.models import create
from qxflow.report import render
from qxflow.report.audit import audit_conclusion, audit_report
from qxflow.simulator import simulate_book


def test_raw_measures_by_hand():
    position, group = np.repeat([0, 0.5, 1, 0, 0.5, 1], [20, 40, 40, 40, 40, 20]), np.arange(200) < 100
    found = compare_groups(position, group, np.zeros(200, int))
    assert [found[key] for key in ("adverse_impact_ratio", "odds_ratio", "marginal_effect")] == pytest.approx(
        [0.5, 8 / 3, 0.2]
    )
    assert found["standardised_difference"] == pytest.approx(0.2 / np.std(position[group], ddof=1))
    assert found["adverse_impact_ratio_upper"] == pytest.approx(
        0.5 * np.exp(1.959964 * np.sqrt(1 / 20 + 1 / 40 - 2 / 100))
    )


def test_controlled_measures_against_r(reference):
    lives = reference.lives
    found = compare_groups(
        lives["event"].to_numpy(), (lives["treated"] == 1).to_numpy(), lives["grade"].rank("dense").to_numpy()
    )
    assert [found[key] for key in ("odds_ratio", "odds_ratio_lower", "odds_ratio_upper", "p_value")] == pytest.approx(
        reference.r["mantel_haenszel"]
    )


def test_a_planted_bias_is_found_with_its_cause(save_simulated, bundle_of):
    biased = bundle_of(save_simulated(simulate_book(30_000, seed=1, bias=1).frame))
    (found,) = audit(biased, biased.study.data.path).columns
    assert set(found.gaps.filter("flagged", view="controlled")["decider"]) == {
        "the model",
        "the simulated underwriters",
    }
    assert found.flagged["adverse_impact_ratio_upper"][0] < 0.9
    assert (found.drivers["input"][0], found.drivers.sort("proxy")["input"][-1]) == ("ggt", "ggt")
    ratios = dict(found.costs["dropped", "hazard_ratio"].rows())
    assert ratios["nothing"] > 1.08
    assert ratios["ggt"] == pytest.approx(1, abs=0.03)


def test_none_is_found_where_there_is_none_and_small_groups_are_marked(bundle, simulated, tmp_path):
    frame = simulated.frame.with_columns(
        community=pl.when(pl.int_range(pl.len()) < 30).then(pl.lit("<C>")).otherwise("community")
    )
    frame.drop("died").write_parquet(tmp_path / "a.parquet")
    found = audit(bundle, str(tmp_path / "a.parquet"))
    assert not found.columns[0].gaps["flagged"].any()
    assert "no clear gap" in audit_conclusion(found)
    assert "referred" not in audit_conclusion(found)
    assert "&lt;C&gt; *" in render(audit_report(found, "m", "f"))


def test_a_group_that_is_referred_more_often_is_found(bundle, simulated, tmp_path):
    untested = (pl.col("community") == "B") & (pl.int_range(pl.len()) % 5 == 0)
    frame = simulated.frame.head(8000).drop("died").with_columns(ggt=pl.when(~untested).then("ggt"))
    frame.write_parquet(tmp_path / "a.parquet")
    found = audit(bundle, str(tmp_path / "a.parquet"))
    (raw,) = found.columns[0].gaps.filter(decider="the model", view="raw").to_dicts()
    offers = frame.with_columns(offer=bundle.score(frame)["risk_class"]).group_by("community")
    shares = offers.agg(pl.col("offer").eq("refer").mean().alias("r"), pl.col("offer").is_in(["UPNT", "SPT"]).mean())
    (_, referred_a, best_a), (_, referred_b, best_b) = shares.sort("community").rows()
    assert [raw["referred"], raw["referral_difference"]] == pytest.approx([referred_b, referred_b - referred_a])
    assert raw["adverse_impact_ratio"] == pytest.approx(best_b / best_a)
    assert "B is referred more often than A" in audit_conclusion(found)


def test_on_nhanes(nhanes):
    model = create("cox_net").fit(nhanes.inputs(), nhanes.outcome())
    (found,) = audit(build_bundle(model, nhanes), nhanes.source).columns
    assert (found.column, found.reference, found.ae["deaths"].sum()) == ("race_ethnicity", "white", 5781)
    assert set(found.gaps["decider"]) == {"the model", "the points manual"}
