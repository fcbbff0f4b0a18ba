"""The hold-out, the folds, and out-of-fold predictions. The Optuna search is in `qxflow.tuning.racing`."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.tuning.fingerprints import digest, search_hash, study_hash
    from qxflow.tuning.folds import SCORE_YEARS, Design, FoldFitter, FoldJob, FoldResult, design_for, out_of_fold
    from qxflow.tuning.racing import RunJobs, Search, race
    from qxflow.tuning.roster import bits_of, describe_roster, recognise
    from qxflow.tuning.splits import (
        HOLDOUT,
        assign_folds,
        holdout_mask,
        mixed,
        out_of_time_mask,
        shuffle_keys,
    )
    from qxflow.tuning.starts import shared_inputs, start_for, start_warnings
    from qxflow.tuning.traces import describe_traces
    from qxflow.tuning.trials import Trial
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["assign_folds", "holdout_mask", "out_of_fold", "study_hash"]
