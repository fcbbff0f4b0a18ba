"""Each interval that the product calls 95% must cover a known truth about that often."""

import numpy as np
import pytest
from intervals import CHECKS

_TIMES = 0.4
_SLOW = (
    "transfer",
    "out of fold on noise",
    "replayed, several policies",
    "replayed, survey weights",
    "impaired, case-cohort",
)


@pytest.mark.parametrize(
    "check", [pytest.param(one, id=one.name, marks=[pytest.mark.slow] * (one.name in _SLOW)) for one in CHECKS]
)
def test_coverage(check):
    """The target is 92% to 98%. A short run is allowed its own sampling error on top; the benchmark runs longer."""
    found = check.coverage(_TIMES)
    assert found
    for name, (share, tried) in found.items():
        error = np.sqrt(0.95 * 0.05 / min(tried, _TIMES * check.draws * check.independent))
        assert 0.92 - 1.5 * error <= share <= 0.98 + error, name
