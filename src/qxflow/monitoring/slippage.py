"""Whether a programme's audited slippage has passed what was priced for."""

from qxflow.bundle import Bundle
from qxflow.errors import InputError
from qxflow.monitoring.drift import Alert
from qxflow.slippage import BY_COUNT, logged_cases, measure_audit

_FEWEST_CASES = 30


def slippage_alerts(bundle: Bundle) -> list[Alert]:
    """On all the hold-outs so far: critical if the whole interval is over the allowance, and else a warning."""
    if bundle.programme is None or (allowance := bundle.programme.spec.allowance) is None:
        return []
    try:
        audit = logged_cases(bundle)
    except InputError as error:
        return [Alert("slippage", "slippage", "warning", f"Slippage cannot be measured. {error}")]
    if audit.cases.is_empty() or (found := measure_audit(audit).figures[BY_COUNT]).value <= allowance:
        return []
    message = (
        f"Mortality slippage is {found.value:.1%} ({found.lower:.1%} to {found.upper:.1%}) in {found.cases:,} audited "
        f"cases, over the allowance of {allowance:.1%}."
    )
    if found.cases < _FEWEST_CASES:
        return [Alert("slippage", "slippage", "info", message)]
    return [Alert("slippage", "slippage", "critical" if found.lower > allowance else "warning", message)]
