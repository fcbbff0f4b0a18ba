"""The applicants of all ten cycles, with their classes from the points manual, and their study."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.nhanes.catalogue import CDC_FILES, CYCLES, VARIABLES
from qxflow.nhanes.deriving import applications
from qxflow.nhanes.fetching import Folder, Site, open_source
from qxflow.replay import apply_manual, load_manual
from qxflow.study import Study

log = logging.getLogger(__name__)

APPLICANTS_FILE, STUDY_FILE = "nhanes_applicants.csv.gz", "nhanes.yaml"
_MANUAL = Path(__file__).with_name("manual.yaml")
_PUBLISHED, _LONGEST_GAP = (48_551, 5781), 50
_ROLES = {"id": "seqn", "age": "age", "sex": "sex", "smoker": "tobacco", "issue_year": "issue_year"}
_ROLES |= {"event": "died", "duration": "months_from_exam", "duration_unit": "months"}
_PROTECTED = "race_ethnicity"
_NO_INPUTS = {*_ROLES.values(), _PROTECTED, "cause_of_death", "cancer_site", "weight_exam_2yr", "manual_class", "fold"}
_HEADING = (
    "# Examined US adults of NHANES 1999-2018 (CDC/NCHS), with their deaths to the end of 2019, from `qxflow nhanes`.\n"
    "# They are a general population, and `manual_class` comes from a points manual, not from underwriters.\n"
)


def _is_cut_short(people: pl.Series, cycle: pl.Series) -> bool:
    """A table is spread over its whole cycle, so the gap after its last person is like its others."""
    return (cycle > people.max()).sum() > _LONGEST_GAP * len(cycle) / len(people)


def _cycle(source: Folder | Site, cycle: str, on_file: Callable[[], None]) -> pl.DataFrame:
    """A row for each person in the survey. The file of deaths lists them all, so one that is cut short shows."""
    survey = None
    for file in (file for file in CDC_FILES if file.cycle == cycle):
        table = source.read(file)
        if survey is not None and (strangers := table.join(survey, on="SEQN", how="anti")["SEQN"]).len():
            raise InputError(
                f"has {len(strangers):,} people, such as {strangers[0]:.0f}, who are not in its cycle's file of deaths",
                file=file.name,
                column="SEQN",
                fix=f"Check that both files are whole, and of {CYCLES[cycle]}. {source.how_to_renew}",
            )
        if survey is not None and _is_cut_short(table["SEQN"], survey["SEQN"]):
            problem = f"stops at person {table['SEQN'].sort()[-1]:.0f}, well before the last of its cycle"
            raise InputError(problem, file=file.name, column="SEQN", fix=f"It is not whole. {source.how_to_renew}")
        survey = table if survey is None else survey.join(table, on="SEQN", how="left")
        on_file()
    assert survey is not None
    unasked = {name: pl.lit(None, pl.Float64) for name in VARIABLES if name not in survey.columns}
    log.info("%d-%d: %s people", CYCLES[cycle], CYCLES[cycle] + 1, f"{len(survey):,}")
    return survey.with_columns(**unasked).select(*VARIABLES, issue_year=CYCLES[cycle])


def _with_classes_and_folds(lives: pl.DataFrame) -> pl.DataFrame:
    from sklearn.model_selection import StratifiedKFold

    study = Study.model_validate({"name": "nhanes", "data": {"path": APPLICANTS_FILE, **_ROLES}, "features": []})
    classes = apply_manual(load_manual(_MANUAL), load_book(study, data=lives)).classes
    fold = np.empty(len(lives), dtype=np.int64)
    for number, (_, rows) in enumerate(StratifiedKFold(5, shuffle=True, random_state=1).split(fold, lives["died"])):
        fold[rows] = number
    return lives.with_columns(manual_class=classes, fold=fold)


def build_applicants(source: str | Path | None = None, on_file: Callable[[], None] = lambda: None) -> pl.DataFrame:
    """From CDC's site, or from the folder or mirror `source`. `on_file` is called as each of `CDC_FILES` is read."""
    files = open_source(source)
    survey = pl.concat(_cycle(files, cycle, on_file) for cycle in CYCLES)
    lives, left_out = applications(survey)
    log.info("Of %s people, %s.", f"{len(survey):,}", ", ".join(left_out))
    if (found := (len(lives), lives["died"].sum())) != _PUBLISHED:
        counts = [f"{count:,}" for count in (*found, *_PUBLISHED)]
        log.warning("These files give %s lives and %s deaths. qxflow's own figures rest on %s and %s.", *counts)
    return _with_classes_and_folds(lives)


def study_text(lives: pl.DataFrame) -> str:
    """The study of `build_applicants`'s lives, to be saved beside them."""
    keys = {
        "name": "nhanes",
        "data": {"path": APPLICANTS_FILE, **_ROLES, "underwriter_class": "manual_class"},
        "risk_classes": {status: list(limits) for status, limits in load_manual(_MANUAL).classes},
        "protected": [_PROTECTED],
        "features": [name for name in lives.columns if name not in _NO_INPUTS],
    }
    return _HEADING + yaml.safe_dump(keys, sort_keys=False)
