"""A small book whose truth is plain, and its programme."""

import books
import numpy as np
import polars as pl
import pytest

import qxflow


@pytest.fixture(scope="session")
def applicants():
    """GGT matters, and more so for those who drink. A fifth smoke, and a quarter of those deny it."""
    random, count = np.random.default_rng(0), 9000
    asked, lab, drinks, smokes = (
        random.normal(size=count),
        random.normal(size=count),
        random.random(count) < 0.4,
        random.random(count) < 0.2,
    )
    lab *= np.where(drinks, 1.3, 0.35)
    frame = books.lives(random, count, 0.3 * asked + 0.6 * lab + 0.8 * smokes + 0.3).frame
    return frame.with_columns(
        smoker=smokes.astype(int),
        smoking=np.where(smokes & (random.random(count) < 0.75), "current", "never"),
        cotinine=np.where(smokes, 200.0, 0.0) + random.random(count).round(2),
        asked=asked.round(2),
        drinks=drinks.astype(int),
        ggt=(25 * np.exp(0.5 * lab)).round(1),
        noise=random.normal(size=count).round(2),
        face=random.choice([1e5, 5e5, 2e6], count),
        group=random.choice(["A", "B"], count),
    )


@pytest.fixture(scope="session")
def keys():
    roles = {"id": "id", "age": "age", "sex": "sex", "smoker": "smoker", "amount": "face", "event": "died"}
    evidence = {"fluids": {"inputs": ["ggt", "cotinine"], "cost": 150}, "scan": {"inputs": ["noise"], "cost": 50}}
    return {
        "name": "term",
        "data": roles | {"duration": "years", "duration_unit": "years"},
        "features": ["smoking", "asked", "drinks", "ggt", "noise", "cotinine"],
        "derived": {"twice_ggt": "2 * ggt", "_lab_flag": "twice_ggt > 300"},
        "rules": [
            {"when": "_lab_flag", "reason": "Liver", "refer": True},
            {"when": "asked > 2.5", "reason": "Asked", "refer": True},
        ],
        "risk_classes": ["preferred", "standard", "substandard"],
        "protected": ["group"],
        "models": ["cox_net"],
        "tuning": {"folds": 2},
        "intervals": {"stored_lives": 300},
        "accelerate": {"evidence": evidence, "share": 0.4, "audit_share": 0.2, "max_amount": 1e6, "allowance": 0.0},
    }


@pytest.fixture(scope="session")
def result(keys, applicants):
    return qxflow.open_study(keys, data=applicants).accelerate()


@pytest.fixture(scope="session")
def declared(applicants):
    """Applications as they first come: with no evidence, and no confirmed smoker status."""
    return applicants.select("id", "age", "sex", "smoking", "asked", "drinks", pl.col("face"))
