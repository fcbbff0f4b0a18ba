"""Which models a run will fit, checked before any work is done."""

from collections.abc import Sequence

from qxflow.data import Book
from qxflow.errors import InputError, suggest
from qxflow.models import BASELINE, MODEL_NAMES, check_model_keys, create, model_class
from qxflow.study import Study

DEFAULT_MODELS = ("cox", "poisson_glm", "xgboost", "catboost", "blend")
KNOWN_MODELS = (*MODEL_NAMES, "scorecard", BASELINE)


def asked_models(study: Study, models: Sequence[str] | None) -> tuple[str, ...]:
    asked = [name.strip().casefold() for name in models or study.models or DEFAULT_MODELS]
    return tuple(dict.fromkeys(one for name in asked for one in (MODEL_NAMES if name == "all" else [name])))


def check_model(name: str, study: Study) -> None:
    """Refuse a name that is no model's, or a parameter of the study's that the model does not have."""
    if name not in KNOWN_MODELS:
        raise InputError(f"There is no model '{name}'", fix=suggest(name, KNOWN_MODELS))
    if name in study.parameters:
        create(name, **study.parameters[name])


def check_search(trials: int | None, budget: int | None) -> None:
    if trials is not None and budget is not None:
        fix = "Give `trials` for each model, or a `budget` that the leading models share."
        raise InputError("Both `trials` and `budget` are given", fix=fix)
    for what, count in (("number of trials", trials), ("budget", budget)):
        if count is not None and not (count >= 0 and count % 1 == 0):
            raise InputError(f"The {what} cannot be {count}", fix="Give 0 for the default parameters, or more.")


def with_overrides(study: Study, models: Sequence[str] | None, trials: int | None, budget: int | None = None) -> Study:
    """The study as this run takes it: with its models spelt out, and the run's own models and trials in force."""
    from qxflow.models import open_start

    names = asked_models(study, models)
    for name in (*names, *study.parameters):
        check_model(name, study)
    check_model_keys(study)
    check_search(trials, budget)
    tuning = study.tuning.settled(trials, budget)
    # An alias could move during the run, and trials are kept by the study's keys.
    start = study.start_from and open_start(study.start_from).name
    return study.model_copy(update={"models": names, "tuning": tuning, "start_from": start})


def models_to_fit(study: Study) -> list[str]:
    """The study's models, after the baseline that always stands beside them."""
    return list(dict.fromkeys([BASELINE, *(study.models or DEFAULT_MODELS)]))


def refusal(name: str, book: Book) -> str | None:
    """Why the model cannot take this book, if it cannot."""
    model = model_class(name)
    if book.shape == "cells" and not model.takes_cells:
        able = ", ".join(other for other in MODEL_NAMES if model_class(other).takes_cells)
        return f"{name} needs each life's time of death, which grouped cells do not hold. These take cells: {able}."
    if book.shape != "cells" and not model.takes_late_entry and book.roles["entry"].gt(0).any():
        return f"{name} cannot honour late entry, and some lives here are observed only from after their issue."
    return None
