import pytest


@pytest.fixture(scope="session")
def small_study(save_simulated, simulated):
    """Writes a study that trains in seconds, on the older simulated lives, who have most of the deaths."""

    def write(change=lambda frame: frame, **keys):
        quick = {"models": ["cox_net"], "tuning": {"trials": 0, "folds": 2}, "features": ["ggt", "hba1c", "occupation"]}
        return save_simulated(change(simulated.frame.filter(simulated.frame["age"] >= 48)), **quick | keys)

    return write
