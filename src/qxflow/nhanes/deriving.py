"""From CDC's variables and codes to an application form. A refusal or a "don't know" is a gap."""

from collections.abc import Mapping

import polars as pl

from qxflow.nhanes.catalogue import CANCER_AGES

_CAUSES = (
    "heart cancer chronic_lower_respiratory accident cerebrovascular alzheimers diabetes influenza_pneumonia kidney "
    "other"
)
_SITES = (
    "bladder blood bone brain breast cervix colon esophagus gallbladder kidney larynx leukemia liver lung lymphoma "
    "melanoma mouth nervous_system ovary pancreas prostate rectum skin_non_melanoma skin_unknown soft_tissue stomach "
    "testis thyroid uterus other"
)
_FIRST_SITE, _FIFTY_YEARS_OR_MORE, _COTININE_OF_A_SMOKER = 10, 66666, 10
_BUILD = {"height_cm": "BMXHT", "weight_kg": "BMXWT", "bmi": "BMXBMI", "waist_cm": "BMXWAIST"}
_LABS = {
    "total_chol": "LBXTC",
    "hdl": "LBDHDD",
    "triglycerides": "LBXSTR",
    "hba1c": "LBXGH",
    "glucose": "LBXSGL",
    "fasting_glucose": "LBXGLU",
    "cotinine": "LBXCOT",
    "albumin": "LBXSAL",
    "globulin": "LBXSGB",
    "creatinine": "LBXSCR",
    "bun": "LBXSBU",
    "uric_acid": "LBXSUA",
    "ggt": "LBXSGTSI",
    "alt": "LBXSATSI",
    "ast": "LBXSASSI",
    "alp": "LBXSAPSI",
    "bilirubin": "LBXSTB",
    "urine_albumin": "URXUMA",
    "urine_creatinine": "URXUCR",
    "hemoglobin": "LBXHGB",
    "wbc": "LBXWBCSI",
    "rdw": "LBXRDW",
    "mcv": "LBXMCVSI",
    "lymphocyte_pct": "LBXLYPCT",
}
_YES_OR_NO = {
    "health_insurance": "HIQ011",
    "hospital_last_year": "HUQ071",
    "on_insulin": "DIQ050",
    "hypertension": "BPQ020",
    "high_cholesterol": "BPQ080",
    "heart_failure": "MCQ160B",
    "coronary_disease": "MCQ160C",
    "angina": "MCQ160D",
    "heart_attack": "MCQ160E",
    "stroke": "MCQ160F",
    "emphysema": "MCQ160G",
    "chronic_bronchitis": "MCQ160K",
    "asthma": "MCQ010",
    "liver_disease": "MCQ160L",
    "kidney_disease": "KIQ022",
    "ever_heavy_drinker": "ALQ151",
    "family_diabetes": "MCQ300C",
    "family_heart_attack": "MCQ300A",
    "cancer": "MCQ220",
    "on_bp_medication": "BPQ050A",
}
_CREATININE = {1999: (1.013, 0.147), 2005: (0.978, -0.016)}
"""NCHS's analytic notes put two cycles' values on the standard scale, by a multiplier and an addend."""


def _coded(variable: str, meanings: Mapping[int, object]) -> pl.Expr:
    return pl.col(variable).replace_strict({float(code): meaning for code, meaning in meanings.items()}, default=None)


def _words(variable: str, words: str, first: int = 1) -> pl.Expr:
    return _coded(variable, dict(enumerate(words.split(), first)))


def _yes(variable: str) -> pl.Expr:
    return _coded(variable, {1: 1, 2: 0})


def _under(variable: str, codes_from: int | pl.Expr) -> pl.Expr:
    return pl.when(pl.col(variable) < codes_from).then(variable)


def _taken(variable: str) -> pl.Expr:
    """A pressure or a pulse of 0 is one that could not be heard."""
    return pl.when(pl.col(variable) > 1).then(variable)


def _rounded(values: pl.Expr, decimals: int) -> pl.Expr:
    return values.map_batches(lambda column: pl.Series(column.to_numpy().round(decimals)).fill_nan(None), pl.Float64)


def _pressure(kind: str) -> pl.Expr:
    return _rounded(pl.mean_horizontal(_taken(f"BPX{kind}{reading}") for reading in range(1, 5)), 1)


def _person() -> dict[str, pl.Expr]:
    return {
        "seqn": pl.col("SEQN"),
        "died": pl.col("MORTSTAT"),
        "months_from_exam": pl.col("PERMTH_EXM"),
        "cause_of_death": _words("UCOD_LEADING", _CAUSES),
        "issue_year": pl.col("issue_year"),
        "age": pl.col("RIDAGEYR"),
        "sex": _words("RIAGENDR", "male female"),
        "race_ethnicity": _words("RIDRETH1", "mexican_american other_hispanic white black other"),
        "education": _words("DMDEDUC2", "below_9th_grade some_high_school high_school some_college college_graduate"),
        "marital_status": _words("DMDMARTL", "married widowed divorced separated never_married partner"),
        "income_poverty_ratio": pl.col("INDFMPIR"),
        "employed": _coded("OCD150", {1: 1, 2: 1, 3: 0, 4: 0}),
        "pregnant": _yes("RIDEXPRG"),
        "self_rated_health": _words("HUQ010", "excellent very_good good fair poor"),
    }


def _habits() -> dict[str, pl.Expr]:
    smoking = pl.when(pl.col("SMQ020") == 2).then(pl.lit("never")).otherwise(_words("SMQ040", "current current former"))
    unit = _coded("SMQ050U", {1: 1 / 365.25, 2: 7 / 365.25, 3: 1 / 12, 4: 1.0})
    quit_for = pl.when(pl.col("SMQ050Q") == _FIFTY_YEARS_OR_MORE).then(50)
    return {
        "smoking": smoking,
        "cigarettes_per_day": pl.when(smoking == "current").then(_under("SMD650", 777)),
        "years_since_quit": _rounded(quit_for.otherwise(_under("SMQ050Q", _FIFTY_YEARS_OR_MORE) * unit), 2),
        "drinks_per_drinking_day": _under("ALQ130", pl.when(pl.col("issue_year") < 2005).then(77).otherwise(777)),
    }


def _measurements() -> dict[str, pl.Expr]:
    found = {name: pl.col(variable) for name, variable in _BUILD.items()}
    found |= {"sbp": _pressure("SY"), "dbp": _pressure("DI"), "pulse": _taken("BPXPLS")}
    found |= {name: pl.col(variable) for name, variable in _LABS.items()}
    for year, (times, plus) in _CREATININE.items():
        standard = _rounded(pl.col("LBXSCR") * times + plus, 3)
        found["creatinine"] = pl.when(pl.col("issue_year") == year).then(standard).otherwise(found["creatinine"])
    return found


def _history() -> dict[str, pl.Expr]:
    """A question that was skipped because of an earlier answer gets the answer that follows from that one."""
    found = {"diabetes": _words("DIQ010", "yes no borderline")}
    found |= {name: _yes(variable) for name, variable in _YES_OR_NO.items()}
    found["on_insulin"] = found["on_insulin"].fill_null(pl.when(found["diabetes"] != "yes").then(0))
    untreated = (pl.col("BPQ020") == 2) | (pl.col("BPQ040A") == 2)
    found["on_bp_medication"] = pl.when(untreated).then(0).otherwise(found["on_bp_medication"])

    # From 2005 private cover is a box to tick, so for an insured person a gap means no.
    insured, box = found["health_insurance"], pl.col("HIQ031A").fill_null(0)
    ticked = pl.when(insured == 1, ~box.is_in([77.0, 99.0])).then((box == 14).cast(pl.Int64))
    private = pl.when(pl.col("issue_year") < 2005).then(_yes("HID030A")).otherwise(ticked)
    found["private_health_insurance"] = pl.when(insured == 0).then(0).otherwise(private)

    by_site = (
        pl.when(pl.col("MCQ230A") == code).then(_under(age, 100)) for code, age in enumerate(CANCER_AGES, _FIRST_SITE)
    )
    found["cancer_site"] = _words("MCQ230A", _SITES, _FIRST_SITE)
    found["cancer_age_at_diagnosis"] = pl.coalesce(_under("MCD240A", 100), *by_site)
    return found


def applications(survey: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Of `survey`, which has a row for each person, those who stand in for applicants; and who was left out."""
    tests, notes = (
        {
            "were not aged 20 to 79": pl.col("RIDAGEYR").is_between(20, 79),
            "were not examined": pl.col("RIDSTATR") == 2,
            "could not be traced to the death index": (pl.col("ELIGSTAT") == 1) & pl.col("PERMTH_EXM").is_not_null(),
            "did not say whether they smoke": _habits()["smoking"].is_not_null(),
        },
        [],
    )
    for failing, test in tests.items():
        before, survey = len(survey), survey.filter(test)
        notes.append(f"{before - len(survey):,} {failing}")
    smokes = (pl.col("smoking") == "current") | (pl.col("cotinine") > _COTININE_OF_A_SMOKER).fill_null(False)
    form = survey.sort("SEQN").select(
        **_person(), **_habits(), **_measurements(), **_history(), weight_exam_2yr=_rounded(pl.col("WTMEC2YR"), 2)
    )
    whole = [column.name for column in form if column.dtype.is_float() and (column % 1 == 0).all()]
    return form.with_columns(pl.col(whole).cast(pl.Int64), tobacco=smokes.cast(pl.Int64)), notes
