"""A study turned to one of its decrements."""

from qxflow.errors import InputError
from qxflow.ledger import warn_once
from qxflow.study import DEATH, NO_BASIS, BasisSpec, RiskClasses, Study
from qxflow.tables.loading import load_basis

_OF_UNDERWRITING = ("monotone", "start_from", "learn_from_classes", "rules", "thresholds", "simulation", "accelerate")


def with_subject(study: Study, decrement: str | None = None) -> Study:
    """The study of that decrement, under a name of its own, without the keys that are about mortality and offers.

    With none, the study as it is. Its bases are those that name the decrement, and those that are by duration alone.
    """
    asked = (decrement or study.data.subject or DEATH).strip()
    if asked.lower() in (DEATH, "deaths") and not study.data.subject:
        return study if study.data.has_ages or "basis" in study.model_fields_set else _on(study, NO_BASIS)
    name = next((one for one in study.data.decrements if one.casefold() == asked.casefold()), asked)
    if study.data.subject not in (None, name):
        raise InputError(f"{study.name} is already about {study.data.subject}", fix="Remove `data.subject`.")
    data, settings = study.data.changed(subject=name), study.experience
    own = {key: _marked(spec, name) for key, spec in {"": study.basis, **settings.bases}.items() if _is_of(spec, name)}
    if "" not in own and "basis" in study.model_fields_set and study.basis != Study.model_fields["basis"].default:
        warn_once([f"The study's `basis` is taken to be for deaths. If it is for {name}, give it `decrement: {name}`."])
    exposure = settings.exposure if "exposure" in settings.model_fields_set else "initial"
    credibility = settings.credibility and settings.credibility.changed(
        method="limited_fluctuation"
    )  # VM-20 is of deaths
    keys = {key: Study.model_fields[key].default for key in _OF_UNDERWRITING} | {
        "name": study.name if study.data.subject and study.name.endswith(f"-{name}") else f"{study.name}-{name}",
        "data": data,
        "basis": own.pop(next(iter(own))) if own else BasisSpec(table=NO_BASIS),
        "experience": settings.model_copy(update={"bases": own, "exposure": exposure, "credibility": credibility}),
        "input_dictionary": False,
        "risk_classes": RiskClasses(nonsmoker=("any",), smoker=("any",)),
    }
    return study.model_copy(update=keys)


def _on(study: Study, table: str) -> Study:
    return study.model_copy(update={"basis": BasisSpec(table=table)})


def _marked(spec: BasisSpec, name: str) -> BasisSpec:
    return spec.model_copy(update={"decrement": name})


def _is_of(spec: BasisSpec, name: str) -> bool:
    if spec.decrement or spec.model or spec.is_none:
        return spec.decrement == name or spec.is_none
    return not load_basis(_marked(spec, name)).is_by_age
