"""The hold-out, the folds, and out-of-fold predictions. The Optuna search is in `qxflow.tuning.search`."""

from qxflow.tuning.fingerprints import study_hash
from qxflow.tuning.folds import out_of_fold
from qxflow.tuning.splits import assign_folds, holdout_mask

__all__ = ["assign_folds", "holdout_mask", "out_of_fold", "study_hash"]
