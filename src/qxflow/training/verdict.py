"""What may be said of a training run: its conclusion, its warnings, and whether its model may be the champion."""

from collections.abc import Mapping, Sequence

from qxflow.data import Leak
from qxflow.metrics import Estimate
from qxflow.models import GUIDED
from qxflow.replay import Replay, history_label
from qxflow.training.findings import Findings
from qxflow.training.suspicion import PLAUSIBLE_C, grossly_off
from qxflow.tuning import start_warnings


def held_back(leaks: Sequence[Leak], ratios: Mapping[str, Estimate]) -> str | None:
    """Why a version must not become the champion by itself, if so. `ratios` are its A/Es on unseen lives."""
    reasons = [f"{_leaking(leaks)} the outcome."] if leaks else []
    off = [f"On {where} its A/E is {_with_interval(ae, '.0%')}." for where, ae in ratios.items() if grossly_off(ae)]
    return " ".join([*reasons, *off[:1]]) or None


def hold_reason(findings: Findings) -> str | None:
    return held_back(findings.leaks, {where: scores.ae for where, scores in findings.unseen.items()})


def _leaking(leaks: Sequence[Leak]) -> str:
    names = ", ".join(f"'{leak.column}'" for leak in leaks[:8]) + (" and others" if len(leaks) > 8 else "")
    return f"The inputs {names} probably leak" if len(leaks) > 1 else f"The input {names} probably leaks"


def leak_warning(leaks: Sequence[Leak]) -> str:
    """What any job's conclusion opens with, if its inputs leak."""
    return f"{_leaking(leaks)} the outcome, so no figure here can be trusted. " if leaks else ""


def _owed_to_the_table(replay: Replay, best: str) -> bool:
    """Whether most of a gain goes once the basis table is reshaped to the book by age and duration."""
    return replay.ae_on_reshaped is not None and not replay.ae_on_reshaped.value < replay.ae_difference(best).value / 2


def gain_claimed(findings: Findings) -> bool:
    """Whether the best class's A/E is shown to be lower than it was, and only a better order explains that."""
    replay, best = findings.replay, findings.best_model
    if not isinstance(replay, Replay) or replay.history.weakness or findings.leaks or findings.checked.repeats:
        return False
    return findings.beats_random and replay.ae_difference(best).upper < 0 and not _owed_to_the_table(replay, best)


def conclusion(findings: Findings) -> str:
    """The result, led by any reason why it is no evidence."""
    worse = " It predicts worse than age, sex and smoker status alone." if findings.worse_than_baseline else ""
    about = findings.book.study.data.about
    subject = f"These models are of {about.many}." if about.name else None
    return " ".join(filter(None, [subject, _result(findings) + worse, true_change(findings)]))


def _result(findings: Findings) -> str:
    replay = findings.replay
    if findings.leaks:
        return f"{_leaking(findings.leaks)} the outcome, so no figure here can be trusted and no gain is claimed."
    if findings.checked.repeats:
        return (
            "Several rows look like one person and no `data.life` is mapped, so the models were judged on people that "
            "they had seen, and no gain is claimed."
        )
    if isinstance(replay, Replay) and replay.history.weakness:
        weak = f"The default points manual {replay.history.weakness}, so it is no yardstick"
        return f"{weak} and no gain over it is claimed. {_on_ranking(findings)}"
    return (
        _on_replay(findings, replay) if isinstance(replay, Replay) and findings.beats_random else _on_ranking(findings)
    )


def _on_ranking(findings: Findings) -> str:
    best, scores = f"The best model, {findings.best_model},", findings.board.best.validation
    if scores.same_age_c is None:
        verdict = "fits the cells better than" if findings.beats_baseline else "is not shown to fit better than"
        ae = _with_interval(scores.ae, ".0%")
        return f"{best} {verdict} age, sex and smoker status alone, with an out-of-fold A/E of {ae}."
    same_age = f"same-age C {_with_interval(scores.same_age_c, '.3f')}"
    if findings.beats_random:
        return f"{best} ranks lives of the same age better than chance: {same_age}."
    if scores.same_age_c.lower > 0.5:
        return f"{best} shows no clear gain over a random ranking in the best class, despite a {same_age}."
    return f"{best} shows no clear gain over a random ranking of lives of the same age: {same_age}."


def _on_replay(findings: Findings, replay: Replay) -> str:
    best, label = f"The best model, {findings.best_model},", replay.history.label
    change, row = replay.ae_difference(findings.best_model), replay.best_row
    counts = f"{row['model_deaths']:,.0f} deaths against {row['historical_deaths']:,.0f}"
    given = f"{best} would have given the best class, {replay.best_class}, an A/E {abs(change.value):.0%}"
    if gain_claimed(findings):
        return f"{given} lower than {label} did (95% interval {-change.upper:.0%} to {-change.lower:.0%}; {counts})."
    if change.lower > 0:
        return f"{given} higher than {label} did (95% interval {change.lower:.0%} to {change.upper:.0%}; {counts})."
    if change.upper < 0:
        return (
            f"{best} shows no gain over {label} that can be claimed: its best class, {replay.best_class}, has the "
            "lower A/E mostly because the basis table does not fit the book by age and duration."
        )
    if not row["historical_deaths"]:
        return f"{best} shows no gain over {label}, whose best class, {replay.best_class}, had no deaths ({counts})."
    return (
        f"{best} beats a random ranking, but the A/E of its best class, {replay.best_class}, cannot be told apart from "
        f"that of {label}: it is {abs(change.value):.0%} {'lower' if change.value < 0 else 'higher'} (95% interval "
        f"{-change.lower:.0%} lower to {change.upper:.0%} higher; {counts})."
    )


def _with_interval(estimate: Estimate, spec: str) -> str:
    if estimate.value != estimate.value:
        return "not measurable on so few deaths"
    return f"{estimate.value:{spec}} (95% interval {estimate.lower:{spec}} to {estimate.upper:{spec}})"


def inherited_bias(findings: Findings) -> list[str]:
    guides = findings.guided.model.guides if findings.guided else []
    label = history_label(findings.book.study)
    return [
        f"{GUIDED} learns from the classes that {label} gave, so any biases in those can carry over to its offers, "
        "through whichever inputs go with them. Check it with `qxflow audit`."
        for guide in guides
        if guide.kind == "classes"
    ]


def true_change(findings: Findings) -> str | None:
    """What only a simulated book can tell."""
    if not isinstance(replay := findings.replay, Replay) or (change := replay.true_difference) is None:
        return None
    return (
        f"Only a simulation knows the truth: the mortality of {replay.best_class} is {abs(change):.1%} "
        f"{'lower' if change < 0 else 'higher'} with {findings.best_model} than with {replay.history.label}."
    )


def _guide_warnings(findings: Findings) -> list[str]:
    study, best = findings.book.study, findings.best_model
    keys = " or ".join(f"`{key}`" for key in ("start_from", "learn_from_classes") if getattr(study, key))
    if keys and best != GUIDED:
        return [f"The best model, {best}, makes no use of {keys}: only {GUIDED} does."]
    return [*start_warnings(findings.design.start), *inherited_bias(findings)]


def model_warnings(findings: Findings) -> list[str]:
    """What a user should know about the models before relying on the best."""
    board, best = findings.board, findings.best_model
    found = [f"{name} was not fitted: {reason}" for name, reason in board.failures.items()]
    found = list(map(findings.book.study.worded, found))
    if findings.worse_than_baseline:
        found.append(f"{best} predicts worse than age, sex and smoker status alone. Do not rely on it.")
    elif board.baseline and board.baseline is not board.best and not findings.beats_baseline:
        found.append(f"{best} is not shown to predict better than the baseline of age, sex and smoker status.")
    for where, scores in findings.unseen.items():
        if grossly_off(scores.ae) or (
            scores is not board.best.validation and (scores.ae.lower > 1 or scores.ae.upper < 1)
        ):
            found.append(f"On {where}, the A/E of {best} is {_with_interval(scores.ae, '.0%')}: check its level.")
    same_age = board.best.validation.same_age_c
    if same_age and same_age.lower > PLAUSIBLE_C and not findings.leaks:
        found.append(
            f"A same-age C of {same_age.value:.3f} is unusually high. It rests on inputs under `known_at_issue`."
        )
    found += _guide_warnings(findings)
    return [*found, *(findings.offers.safety.warnings if findings.offers and findings.offers.safety else ())]


def data_warnings(findings: Findings) -> list[str]:
    of_replay = findings.replay.warnings if isinstance(findings.replay, Replay) else ()
    every = [*map(str, findings.leaks), *findings.checked.warnings, *findings.experience.warnings, *of_replay]
    return list(map(findings.book.study.worded, dict.fromkeys(every)))
