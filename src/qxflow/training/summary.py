"""A run's findings as plain data, for `summary.json` and MLflow's metrics. Ratios are plain: 1.0, not 100."""

import math
from collections import Counter
from typing import Any

from qxflow import __version__, metrics
from qxflow.metrics import Estimate
from qxflow.replay import Replay
from qxflow.training.findings import Findings, conclusion, data_warnings, model_warnings
from qxflow.training.leaderboard import Scores, Standing

FORMAT_VERSION = 1


def summarise(findings: Findings) -> dict[str, Any]:
    book, board, experience, replay = findings.book, findings.board, findings.experience, findings.replay
    return _finite(
        {
            "format_version": FORMAT_VERSION,
            "qxflow_version": __version__,
            "name": book.study.name,
            "conclusion": conclusion(findings),
            "best_model": findings.best_model,
            "beats_baseline": findings.beats_baseline,
            "beats_random": findings.beats_random,
            "shape": book.shape,
            "data_hash": book.data_hash,
            "lives": len(book),
            "deaths": experience.deaths,
            "exposure": experience.exposure,
            "basis": experience.basis,
            **_spread("basis_ae", metrics.ae(experience.by_year["deaths"], experience.by_year["expected"])),
            "eligibility": book.eligibility.to_dicts(),
            "warnings": [*data_warnings(findings), *model_warnings(findings)],
            "notes": [*board.best.candidate.model.notes_, *findings.bundle_notes],
            "models": {standing.candidate.name: _standing(standing) for standing in board.standings},
            "failed_models": dict(board.failures),
            "holdout": _scores(board.holdout) if board.holdout else None,
            "out_of_time": _scores(board.out_of_time) if board.out_of_time else None,
            "simulation": _simulation(replay, findings.best_model) if isinstance(replay, Replay) else None,
            "simulation_skipped": None if isinstance(replay, Replay) else replay.reason,
        }
    )


def _spread(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    values = (estimate.value, estimate.lower, estimate.upper) if estimate else (None, None, None)
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


def _scores(scores: Scores) -> dict[str, Any]:
    return {
        "lives": scores.lives,
        "deaths": scores.deaths,
        "log_likelihood": scores.log_likelihood,
        **_spread("c_index", scores.c_index),
        **_spread("within_cohort_c", scores.within_cohort_c),
        **_spread("ae", scores.ae),
    }


def _standing(standing: Standing) -> dict[str, Any]:
    candidate = standing.candidate
    return {
        **_scores(standing.validation),
        **_spread("log_likelihood_gap", standing.likelihood_gap),
        **_spread("within_cohort_c_gap", standing.within_cohort_gap),
        "fit_seconds": candidate.fit_seconds,
        "train": _scores(standing.train),
        "parameters": candidate.parameters,
        "trials": dict(Counter(trial.state for trial in candidate.trials)),
        "notes": list(candidate.model.notes_),
    }


def _simulation(replay: Replay, best: str) -> dict[str, Any]:
    differences = {name: replay.difference(name) for name in replay.curves["ranking"].unique(maintain_order=True)}
    return {
        "against": replay.history.label,
        "best_class": replay.best_class,
        "historical_deaths": replay.historical_deaths,
        "model_deaths": differences[best].deaths,
        **_spread("difference", differences[best]),
        **_spread("difference_from_random", replay.against_random),
        "rankings": {name: {"deaths": one.deaths, **_spread("difference", one)} for name, one in differences.items()},
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN: an estimate that cannot be made is null."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
