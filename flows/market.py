"""The market game, tracked."""

import polars as pl

from qxflow.pricing import play_games
from qxflow.report import market_report
from qxflow.tasks import Written, job, output_folder, publish, read_book, read_study, step, write_results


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
    tables = {
        name: pl.concat(getattr(game, part).select(pl.lit(game.name).alias("game"), pl.all()) for game in played)
        for name, part in (("market", "results"), ("selection", "selection"))
    }
    written = write_results(folder, report := market_report(played, book), tables)
    figures = {
        f"{game} loss ratio of {name}": ratio
        for game, name, ratio in tables["market"]["game", "insurer", "loss_ratio"].rows()
    }
    publish("market", settled.name, folder, report, params=settled.market.model_dump(), metrics=figures, book=book)
    return written
