"""A run's findings as plain data, for `summary.json` and MLflow's metrics. Ratios are plain: 1.0, not 100."""

import math
from collections import Counter
from dataclasses import asdict
from typing import Any

from qxflow.metrics import Estimate
from qxflow.replay import Replay
from qxflow.training.findings import Findings
from qxflow.training.leaderboard import Scores, Standing
from qxflow.training.offers import OfferChecks
from qxflow.training.power import book_power
from qxflow.training.verdict import conclusion, data_warnings, gain_claimed, hold_reason, model_warnings
from qxflow.version import __version__

FORMAT_VERSION = 1


def summarise(findings: Findings) -> dict[str, Any]:
    book, board, experience, replay = findings.book, findings.board, findings.experience, findings.replay
    return _finite(
        {
            "format_version": FORMAT_VERSION,
            "qxflow_version": __version__,
            "name": book.study.name,
            **({"decrement": book.study.data.subject} if book.study.data.subject else {}),
            "conclusion": conclusion(findings),
            "best_model": findings.best_model,
            "beats_baseline": findings.beats_baseline,
            "beats_random": findings.beats_random,
            "leaks": [asdict(leak) for leak in findings.leaks],
            "held_back": hold_reason(findings),
            "shape": book.shape,
            "data_hash": book.data_hash,
            "lives": len(book),
            "deaths": experience.deaths,
            "exposure": experience.exposure,
            "basis": experience.basis,
            **_spread("basis_ae", experience.ae),
            "eligibility": book.eligibility.to_dicts(),
            "warnings": [*data_warnings(findings), *model_warnings(findings)],
            "notes": list(map(book.study.worded, [*board.best.candidate.model.notes_, *findings.bundle_notes])),
            "models": {standing.candidate.name: _standing(standing) for standing in board.standings},
            "failed_models": dict(board.failures),
            "holdout": _scores(board.holdout) if board.holdout else None,
            "out_of_time": _scores(board.out_of_time) if board.out_of_time else None,
            "power": (power := book_power(findings)) and asdict(power),
            "safety": _safety(findings.offers) if findings.offers else None,
            "simulation": _simulation(replay, findings) if isinstance(replay, Replay) else None,
            "simulation_skipped": None if isinstance(replay, Replay) else replay.reason,
        }
    )


def _spread(name: str, estimate: Estimate | None) -> dict[str, float]:
    return (estimate or Estimate(math.nan, math.nan, math.nan, 0)).columns(name)


def _scores(scores: Scores) -> dict[str, Any]:
    return {
        "lives": scores.lives,
        "deaths": scores.deaths,
        "log_likelihood": scores.log_likelihood,
        **_spread("c_index", scores.c_index),
        **_spread("within_cohort_c", scores.within_cohort_c),
        **_spread("same_age_c", scores.same_age_c),
        **_spread("ae", scores.ae),
    }


def _standing(standing: Standing) -> dict[str, Any]:
    candidate = standing.candidate
    return {
        **_scores(standing.validation),
        **_spread("log_likelihood_gap", standing.likelihood_gap),
        **_spread("within_cohort_c_gap", standing.within_cohort_gap),
        **_spread("same_age_c_gap", standing.same_age_gap),
        "fit_seconds": candidate.fit_seconds,
        "train": _scores(standing.train),
        "parameters": candidate.parameters,
        "trials": dict(Counter(trial.state for trial in candidate.trials)),
        "dropped": candidate.dropped,
        "notes": list(candidate.model.notes_),
        "guides": [asdict(guide) for guide in candidate.model.guides],
    }


def _safety(checks: OfferChecks) -> dict[str, Any] | None:
    if (found := checks.safety) is None:
        return None
    return {
        "complete_applications": found.complete,
        "referred": found.referred,
        "by_kind": found.by_kind.to_dicts(),
        "unsafe": found.unsafe.to_dicts(),
        "unheld_inputs": checks.unheld,
        "pulls": checks.pulls.to_dicts(),
    }


def _simulation(replay: Replay, findings: Findings) -> dict[str, Any]:
    """`difference` is in deaths, and `ae_difference` in A/E."""
    best = findings.best_model
    rankings = {
        name: {
            "deaths": replay.difference(name).deaths,
            **_spread("difference", replay.difference(name)),
            **_spread("ae_difference", in_ae),
        }
        for name, in_ae in replay.ae_differences.items()
    }
    return {
        "against": replay.history.label,
        "rank_by": findings.book.study.simulation.rank_by,
        "best_class": replay.best_class,
        "gain_claimed": gain_claimed(findings),
        **_spread("ae_difference", replay.ae_difference(best)),
        **{name: value for name, value in replay.best_row.items() if name.startswith(("historical_ae", "model_ae"))},
        **_spread("ae_difference_from_random", replay.ae_against_random),
        **_spread("ae_difference_on_reshaped_table", replay.ae_on_reshaped),
        "true_difference": replay.true_difference,
        "historical_deaths": replay.historical_deaths,
        "model_deaths": replay.difference(best).deaths,
        **_spread("difference", replay.difference(best)),
        **_spread("difference_from_random", replay.against_random),
        "rankings": rankings,
        "classes": replay.classes.to_dicts(),
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN: an estimate that cannot be made is null."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
