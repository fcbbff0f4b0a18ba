from itertools import combinations

import numpy as np
import polars as pl
import pytest

from qxflow.dictionary import describe_column, describe_inputs, is_medical, plain_name
from qxflow.dictionary.entries import shipped, squashed, units_of
from qxflow.errors import InputError
from qxflow.study import Study
from qxflow.study.inputs import InputSpec

ROLES = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}


def around(median):
    return pl.Series(median * np.exp(np.linspace(-0.2, 0.2, 101)))


def described(name, values, **own):
    return describe_column(name, values, {key: InputSpec(**keys) for key, keys in own.items()})


@pytest.mark.parametrize(
    ("name", "median", "unit", "normal", "refer"),
    [
        ("creatinine", 0.9, "mg/dL", (0.5, 1.3), (0.25, 2.5)),
        ("Serum Creatinine", 80, "µmol/L", (44.2, 115), (22.1, 221)),
        ("glucose (mmol/L)", 5.2, "mmol/L", (3.88, 6.94), (2.5, 22.2)),
        ("HbA1c", 37, "mmol/mol", (29, 42.1), (14.8, 96.7)),
        ("weight_lbs", 170, "lb", (106, 232), (77.2, 397)),
        ("alt_result", 22, "U/L", (12, 55), (None, 300)),
        ("SGPT", 22, "U/L", (12, 55), (None, 300)),
    ],
)
def test_the_name_finds_the_entry_and_the_values_its_unit(name, median, unit, normal, refer):
    entry, warning = described(name, around(median))
    assert (entry.unit, entry.normal, entry.refer, warning) == (unit, normal, refer, None)


@pytest.mark.parametrize(
    ("name", "values", "why"),
    [
        ("alt", around(1400), "its median is 1400"),
        ("bmi", pl.Series(np.linspace(-2, 2, 50)), "its median is"),
        ("glucose_mmol", around(95), "mmol/L is usual"),
        ("creatinine", pl.concat([around(0.9), around(80).head(30)]), "23% of its values are outside"),
        ("diabetes", pl.Series([1, 2, 2]), "it holds codes"),
        ("diabetes", pl.Series(["no", "gestational"]), "'gestational' is none of"),
        ("cancer", pl.Series([1] * 50), "nearly every life has it"),
        ("sbp", pl.Series(["low", "high"]), "is no number"),
    ],
)
def test_values_that_do_not_fit_get_nothing_and_a_warning(name, values, why):
    entry, warning = described(name, values)
    assert entry is None
    assert why in warning
    assert f"'{name}'" in warning


@pytest.mark.parametrize("name", ["altitude", "alt_id", "salt", "weight_loss", "cancer_stage", "hdl_ratio", "bunion"])
def test_a_name_that_only_resembles_one_is_unknown(name):
    assert described(name, around(25)) == (None, None)


def test_answers_in_any_spelling():
    assert described("stroke", pl.Series(["Y", "N", None]))[0].answers == {"no": 0, "yes": 1}
    assert described("Diabetes", pl.Series(["No", "Borderline", "no"]))[0].answers == {"borderline": 0.5, "no": 0}
    assert described("stroke", pl.Series([True, False]))[0].serious == (None, 1)


def test_the_study_adds_and_overrides_in_the_columns_own_unit():
    entry, _ = described("creatinine", around(80), creatinine={"refer": [None, 180], "standard": None})
    assert (entry.unit, entry.normal, entry.refer, entry.standard) == ("µmol/L", (44.2, 115), (None, 180), (None, None))
    assert described("LBXSATSI", around(22), alt={"aliases": ["LBXSATSI"]})[0].label == "ALT"
    assert described("glucose", around(220), glucose={"unit": "mg/dl"})[0].normal == (70, 125)
    assert described("psa", around(1), psa={"normal": [0, 4], "worse": "higher"})[0].worse_sides == (1,)
    assert described("pilot", pl.Series([0, 1]), pilot={"worse": "higher"})[0].normal == (0, 0)
    entry, warning = described("alt", around(1400), alt={"label": "Altitude", "worse": "free"})
    assert (entry.label, entry.refer, warning) == ("Altitude", None, None)


@pytest.mark.parametrize(
    ("inputs", "why"),
    [
        ({"psaa": {"label": "PSA"}}, "`inputs` names 'psaa', which is no column.*psa"),
        ({"psa": {"worse": "higher"}}, "no `normal` range"),
        ({"job": {"refer": [None, 3]}}, "need `answers`"),
        ({"psa": {"answers": {1: 1, 2: 0}}}, "under `data.categorical`"),
        ({"psa": {"normal": [4, 0]}}, "low end first"),
    ],
)
def test_a_mistake_in_inputs_is_named(inputs, why, book_of):
    with pytest.raises(InputError, match=why):
        describe_inputs(
            book_of("age,died,years,psa,job\n50,1,2,1.5,a\n60,0,3,2,b", ROLES, features=["psa", "job"], inputs=inputs)
        )


def test_own_ranges_do_not_hide_that_the_shipped_limits_are_off():
    entry, warning = described("glucose", around(1400), glucose={"normal": [70, 125]})
    assert (entry.normal, entry.refer) == ((70, 125), None)
    assert "none of the input dictionary's ranges and limits" in warning


def test_warnings_for_a_likely_alias_a_stray_answer_and_a_limit_in_the_wrong_unit(book_of):
    lives = pl.DataFrame({"age": 50, "died": 1, "years": 2, "liver_alt": around(22), "hdl": around(1.3)})
    lives = lives.with_columns(hx_stroke=pl.Series(["Unsure", "yes", *["no"] * 99]), cancer_stage=around(2))
    found = describe_inputs(book_of(lives, ROLES, features=lives.columns[3:], inputs={"hdl": {"serious": [26, None]}}))
    alias, unit, stray = found.warnings
    assert "`alt: {aliases: [liver_alt]}`" in alias
    assert "100% of the values of 'hdl' are outside its `serious` range, in mmol/L" in unit
    assert "no number for 'unsure'" in stray
    assert found.known["hx_stroke"].serious == (None, 1)


def test_a_lifted_limit_stays_lifted_when_the_study_is_stored():
    keys = {"name": "a", "data": {"path": "a.csv", **ROLES}, "features": [], "inputs": {"alt": {"refer": None}}}
    stored = Study.model_validate(Study.model_validate(keys).model_dump(mode="json"))
    assert (stored.inputs["alt"].refer, stored.inputs["alt"].normal) == ((None, None), None)


def test_the_shipped_entries_agree_with_themselves():
    names = [{squashed(name) for name in (key, *(entry.aliases or ()))} for key, entry in shipped().items()]
    assert not any(one & other for one, other in combinations(names, 2))
    for key, entry in shipped().items():
        for end, side in enumerate((-1, 1)):
            edges = [side * entry.ends(tier)[end] for tier in ("normal", "standard", "serious", "refer", "plausible")]
            edges = list(filter(np.isfinite, edges))
            assert edges == sorted(edges), key
        usual = sorted(
            [end * times + plus for end in entry.ends("typical")] for times, plus in units_of(entry).values()
        )
        assert np.ravel(usual).tolist() == sorted(np.ravel(usual)), f"the values of {key} must tell its unit"


def test_medical_evidence_and_labels():
    medical = ["sbp", "waist_cm", "log_ggt", "urine_ph", "total_chol", "psa"]
    declared = ["bmi", "income", "high_cholesterol", "family_diabetes", "cancer", "pulse"]
    own = {"psa": InputSpec(group="Blood"), "pulse": InputSpec(medical=False)}
    assert [name for name in (*medical, *declared) if is_medical(name, own)] == medical
    assert plain_name("ast_to_alt") == "AST to ALT"
