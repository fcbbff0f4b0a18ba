"""What the column of each role is usually called."""

import re
from collections.abc import Iterable

from qxflow.files import snake_name

SEX_FLAGS = r"(is_|sex_|gender_)?(male|man|female|woman)(_sex|_gender|_flag|_ind)?"
_TIME = "time|days|weeks|months|quarters|years|yrs|mths"
# For each role, patterns for a column's name in snake case, the likeliest first.
ROLE_NAMES = {
    "id": (r"id|seqn|pid|(policy|pol|patient|life|member|applicant|person|contract)_?(id|no|num|number)", r".*_id"),
    "age": (
        r"(issue|entry)_?age|age_at_(issue|entry|diagnosis|baseline|enrol+ment|dx)",
        r"age|age_(years|yrs|yr)",
        r"entry_age_.*|(issue_)?age_?(band|group|grp|cat|category|range)",
    ),
    "attained_age": (r"attained_?age|att_age",),
    "birth_date": (r"dob|birth_?(date|dt)|date_of_birth|born",),
    "sex": (r"sex|gender", SEX_FLAGS),
    "smoker": (r"smoker|smoker_status|tobacco|tobacco_use", r"smoking|smoking_status", r"(is|current)_?smoker|smokes?"),
    "issue_year": (r"issue_?year|year_of_(issue|diagnosis)|entry_year", r"year"),
    "issue_date": (r"(issue|start|entry|inception|effective|commencement)_?(date|dt)|date_of_issue|issued",),
    "exit_date": (r"(exit|term|termination|end|status)_?(date|dt)|date_of_exit|ended", r"death_date|date_of_death"),
    "status": (r"(policy_|pol_)?status|(exit|termination)_(reason|cause)",),
    "deaths": (r"deaths|death_count|n_deaths|claims|claim_count", r"deaths_.*"),
    "exposure": (r"(central_|initial_)?exposures?|policies_exposed|person_years", r"exposure_(count|lives|years)"),
    "policy_year": (r"policy_?year|pol_yr|duration",),
    "event": (
        r"died|dead|death|event|deceased|is_dead.*|death_(flag|event|ind)",
        r".*survival_status|vital_status|status|fustat|mortstat|os_(event|status)",
    ),
    "duration": (
        rf"duration|dtime|futime|follow_?up.*|{_TIME}",
        rf"({_TIME})_(from|observed|follow).*|duration_.*|(overall_)?survival_({_TIME})|time_.*",
        rf"(os|fu|surv|survival|obs|observed)_?({_TIME})|t?stop|lenfol|permth_exm",
    ),
    "entry": (rf"entry|entry_(duration|{_TIME})|tstart",),
    "amount": (r"amount|face|face_amount|sum_(assured|insured)|amount_exposed|exposure_amount",),
    "death_amount": (r"death_claim_amount|claim_amount|death_amount",),
    "amount_squared": (r"(sum_)?amount_(squared|sq)(_exposed)?|exposure_amount_squared",),
    "expected_amount_squared": (r"expected_amount_squared|cen2_?mom_?p1.*amt",),
    "underwriter_class": (r"(underwriter|underwriting|uw|risk|manual|rate)_?class",),
}


def named_as(role: str, names: Iterable[str]) -> list[str]:
    """Those of the columns' `names` that the role goes by, the likeliest first."""
    keys = {name: snake_name(name) for name in names}
    return [name for pattern in ROLE_NAMES[role] for name, key in keys.items() if re.fullmatch(pattern, key)]
