"""The hold-out, the folds, and out-of-fold predictions. The Optuna search is in `qxflow.tuning.searching`."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.tuning.fingerprints import digest, search_hash, study_hash
    from qxflow.tuning.folds import SCORE_YEARS, Design, FoldJob, FoldResult, design_for, fit_fold, fit_on, out_of_fold
    from qxflow.tuning.roster import bits_of, describe_roster, recognise
    from qxflow.tuning.searching import RunJobs, Search, Trial, search
    from qxflow.tuning.splits import (
        HOLDOUT,
        assign_folds,
        holdout_mask,
        id_hashes,
        mixed,
        out_of_time_mask,
        shuffle_keys,
    )
    from qxflow.tuning.starts import shared_inputs, start_for, start_warnings
    from qxflow.tuning.traces import describe_traces
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "HOLDOUT",
    "SCORE_YEARS",
    "Design",
    "FoldJob",
    "FoldResult",
    "RunJobs",
    "Search",
    "Trial",
    "assign_folds",
    "bits_of",
    "describe_roster",
    "describe_traces",
    "design_for",
    "digest",
    "fit_fold",
    "fit_on",
    "holdout_mask",
    "id_hashes",
    "mixed",
    "out_of_fold",
    "out_of_time_mask",
    "recognise",
    "search",
    "search_hash",
    "shared_inputs",
    "shuffle_keys",
    "start_for",
    "start_warnings",
    "study_hash",
]
