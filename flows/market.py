"""The market game, tracked."""

from qxflow.pricing import play_games
from qxflow.report import market_outputs, output_folder
from qxflow.tasks import Written, job, publish, read_book, read_study, step


@job
def market(
    study: str,
    games: list[str] | None = None,
    data: str | None = None,
    weight: str | None = None,
    price_sensitivity: float | None = None,
    medical_aversion: float | None = None,
    out: str | None = None,
) -> Written:
    """Let insurers with different models or evidence compete for a study's lives.

    Args:
        study: Path of the study file (YAML).
        games: models, evidence or both. By default the study's own insurers, or if it lists none both games.
        data: A data file to use in place of the study's.
        weight: A column of sample weights that reshape the population.
        price_sensitivity: Demand goes as price to the power of minus this. By default, the lowest price takes all.
        medical_aversion: What a buyer would pay to avoid a medical.
        out: Folder for the report and its tables. By default, a new one under reports.
    """
    settled = read_study(study, data).with_options(
        "market", weight=weight, price_sensitivity=price_sensitivity, medical_aversion=medical_aversion
    )
    folder = output_folder(out, "market", settled.name)
    book = read_book(settled)
    played = step(play_games)(book, games or ())
    return publish("market", settled.name, market_outputs(played, book), folder)
