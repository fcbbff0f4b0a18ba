import pytest

from qxflow.errors import InputError
from qxflow.study import Study, load_study

ROLES = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (ROLES, {"featurs": []}, "unknown key 'featurs'. Did you mean 'features'"),
        ({**ROLES, "smokr": "a"}, {}, "Did you mean 'smoker'"),
        (ROLES, {"tuning": {"trails": 3}}, "Did you mean 'trials'"),
        ({**ROLES, "duration_unit": None}, {}, "also needs duration_unit"),
        ({**ROLES, "deaths": "d"}, {}, "exactly one shape"),
        ({**ROLES, "age": None}, {}, "map `age`"),
        (ROLES, {"market": {"interest": 1.5}}, "Write 1.5% as 0.015"),
        (ROLES, {"rules": [{"when": "a > 1", "reason": "x"}]}, "either `best_class` or `refer: true`"),
    ],
)
def test_mistakes_are_named(data, keys, message, write_study):
    with pytest.raises(InputError, match=message):
        load_study(write_study("", data, **keys))


def test_a_study_survives_being_stored(write_study, tmp_path):
    (tmp_path / "rules.yaml").write_text("rules:\n- {when: a > 1, refer: true, reason: high}\n")
    study = load_study(
        write_study("", ROLES, rules="rules.yaml", basis={"male": 3265, "female": "f.csv"}, risk_classes=["a", "b"])
    )
    assert study.basis.female == str(tmp_path / "f.csv")
    assert (study.rules[0].reason, study.risk_classes.smoker) == ("high", ("a", "b"))
    assert Study.model_validate_json(study.model_dump_json()) == study
