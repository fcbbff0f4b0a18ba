"""`qxflow check` tells every problem in one run, and `train` does so before it starts a server."""

import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import typer.main
import yaml

from qxflow.checking import check_study
from qxflow.cli.app import build_app
from qxflow.study import Study
from qxflow.tables import load_basis

ROLES = {"id": "id", "age": "age", "sex": "sex", "event": "died", "duration": "years", "duration_unit": "years"}


@pytest.fixture
def lives(simulated):
    return simulated.frame.head(3000).select("id", "age", "sex", "died", "years", "bmi", "sbp").cast(pl.String)


@pytest.fixture
def faulty(lives, write_study):
    lives = lives.clone()
    for name, place, value in [("id", 1, "A0000001"), ("age", 2, "forty"), ("age", 3, "400"), ("sex", 4, "?x")]:
        lives[place, name] = value
    lives[5, "years"], lives[6, "bmi"] = "-1", "tall"
    keys = {
        "features": ["bmi", "spb", "died", "late"],
        "derived": {"ratio": "sbp / nothing", "broken": "bmi +"},
        "eligibility": ["age >> 3"],
        "models": ["cox", "xgbost"],
        "tunning": {"folds": 1},
        "basis": "999999",
        "known_at_issue": ["rider"],
        "experience": {"by": ["plan"]},
    }
    return write_study(lives.with_columns(late=pl.when(died="1").then(pl.lit("x"))), ROLES | {"smokr": None}, **keys)


TOLD = [
    "unknown key 'tunning'",
    "`tuning.folds`",
    "unknown key 'smokr'",
    "'bmi +' is not a formula",
    "'age >> 3' uses something",
    "column 'died': is the outcome",
    "no SOA table 999999",
    "no model 'xgbost'",
    "column 'age', row 4: 'forty'",
    "column 'sex', row 6",
    "column 'bmi', row 8: 'tall'",
    "column 'spb'",
    "column 'nothing'",
    "column 'age', row 5: the age is not",
    "column 'years', row 7: the follow-up is negative",
    "column 'id', rows 2, 3: duplicate ids",
    "`known_at_issue` names 'rider'",
    "column 'plan'",
]


def test_every_problem_is_told_once_and_none_causes_another(faulty):
    checked = check_study(faulty)
    assert {text: sum(text in str(error) for error in checked.problems) for text in TOLD} == dict.fromkeys(TOLD, 1)
    assert len(checked.problems) == len(TOLD), checked.problems
    assert any("'late' probably leaks" in text for text in checked.warnings)


def test_train_tells_them_with_no_server_and_check_imports_no_model(faulty, lives, write_study):
    def run(*words):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "qxflow", *words], capture_output=True, text=True
        )
        assert not set(re.findall(r"\|\s+(\w+)", done.stderr)) & {"prefect", "mlflow", "great_expectations", "sklearn"}
        return done

    done = run("train", faulty)
    assert done.returncode == 2 and f"{len(TOLD) - 1} problems" in done.stderr  # `experience.by` does not stop it
    done = run("check", write_study(lives, ROLES, features=["bmi"]))
    assert done.returncode == 0 and "3,000 rows" in done.stdout


def test_a_missing_role_does_not_hide_other_faults(lives, write_study):
    lives[5, "years"] = "-1"
    problems = check_study(write_study(lives.drop("died"), ROLES | {"duration_unit": "fortnights"})).problems
    assert [error.column for error in problems] == [None, "died", "years"]


def test_each_key_still_to_choose_is_told_and_nothing_that_follows_from_it(lives, write_study):
    undecided = {
        "age": "CHOOSE",
        "death_values": ["CHOOSE"],
        "duration_unit": "CHOOSE",
        "sex_codes": {"male": "CHOOSE"},
    }
    problems = check_study(write_study(lives, ROLES | undecided)).problems
    assert sorted(error.problem for error in problems) == [f"`data.{key}` is still CHOOSE" for key in sorted(undecided)]


def test_every_key_and_flag_that_a_message_names_exists():
    flags = {
        flag for one in typer.main.get_command(build_app()).commands.values() for it in one.params for flag in it.opts
    }
    data, basis = (Study.model_fields[key].annotation.model_fields for key in ("data", "basis"))
    for path in (Path(__file__).parents[2] / "src").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        keys = {*data, *(basis if path.parent.name == "tables" else ())}
        assert set(re.findall(r"`data\.(\w+)`", text)) <= keys, path
        assert set(re.findall(r"[ `](--[a-z][a-z-]+)", text)) <= flags, path


def test_a_command_with_no_study_names_a_key_that_it_can_take(command, tmp_path):
    (tmp_path / "lives.csv").write_text("age,sex\n45,1\n")
    run = "price vbt2015 {} --term 1 --sum-assured 1000 --interest 0 --out p.csv"
    said = command(run.format("lives.csv"), 2).said
    assert "data." not in said
    command(run.format("lives.csv" + said.rpartition("FILE")[2]))
    assert pl.read_csv("p.csv")["net_single_premium"][0] == pytest.approx(1000 * load_basis().q(45, 1, "male"))


@pytest.mark.parametrize("end", ["20211231", "31/12/2021", "12/31/2021", "31 Dec 2021", "01/12/2021", "2021"])
def test_a_studys_date_is_read_if_it_can_be_only_one(end, write_study):
    roles = {"age": "age", "issue_date": "on", "exit_date": "off", "status": "s", "death_values": "D", "study_end": end}
    checked = check_study(write_study("age,on,off,s\n50,2020-01-01,2021-01-01,D\n", roles), job="market")
    assert (checked.book.study.data.study_end == date(2021, 12, 31), bool(checked.problems)) == (
        "31" in end,
        "31" not in end,
    )


def test_yaml_that_would_change_a_code_or_never_end(tmp_path, write_study, lives):
    path = write_study(lives, ROLES | {"missing_values": "X"})
    path.write_text(path.read_text().replace(": X", ": [NULL, 1.10, 4_1, 1:30, 010, ~]"))
    assert check_study(path).book.study.data.missing_values == ("NULL", "1.10", "4_1", "1:30", "010", "~")
    laughs = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 40))]
    for text, told in {
        "\n".join(laughs): "aliases expand",
        "a: &a [*a]": "nested",
        yaml.safe_dump([1]): "no keys",
    }.items():
        path.write_text(text)
        assert told in str(check_study(path).problems[0])
