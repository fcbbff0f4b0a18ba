"""The reports of a pricing run and of the market game."""

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.data import Book
from qxflow.pricing import Game, Quotes, profile_columns
from qxflow.report.drawing import BLUE, INK, PALETTE, canvas, finish, log_axis
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text, Tile
from qxflow.report.ratios import estimate_tile, ratio_texts
from qxflow.study import Cover

_TITLES = {
    "models": "A GLM against CatBoost",
    "evidence": "Declared answers against medical evidence",
    "custom": "The study's insurers",
}
_PUBLISHED = {"models": (1.439, 0.994), "evidence": (1.426, 1.019)}


def cover_in_words(cover: Cover) -> str:
    rate = "on the yield curve" if cover.yield_curve else f"at {cover.interest:.2%}"
    return f"{cover.term}-year term cover of {cover.sum_assured:,.0f}, discounted {rate}."


def price_report(quotes: Quotes) -> Report:
    single = pl.col("net_single_premium")
    spread = {
        "Lowest": single.min(),
        "5%": single.quantile(0.05),
        "Average": single.mean(),
        "95%": single.quantile(0.95),
    }
    annual = {
        "Average annual": pl.col("net_annual_premium").mean(),
        "Whole-life annuity": pl.col("whole_life_annuity").mean(),
    }
    by_age = (
        quotes.table.group_by((pl.col("age") // 5 * 5).cast(pl.Int64).alias("Age from"))
        .agg(Lives=pl.len(), **spread, **annual)
        .sort("Age from")
    )
    figure, axes = canvas()
    axes.fill_between(
        by_age["Age from"] + 2, by_age["5%"], by_age["95%"], color=BLUE, alpha=0.15, lw=0, label="Middle 90% of lives"
    )
    axes.plot(by_age["Age from"] + 2, by_age["Average"], "o-", color=BLUE, label="Average")
    log_axis(axes.yaxis)
    axes.set(title="Net single premium by age", xlabel="Age at issue")
    axes.legend()
    tiles = [
        Tile("Lives", f"{len(quotes.table):,}"),
        Tile("Average net annual premium", f"{quotes.table['net_annual_premium'].to_numpy().mean():,.2f}"),
    ]
    observed = [estimate_tile("Loss ratio", quotes.loss_ratio, ".1%")] if quotes.loss_ratio else []
    method = (
        "The loss ratio holds each claim against the premium earned over the years for which the life was "
        "observed. On the lives that a model was fitted to, it is no test of the model."
    )
    return Report(
        title=f"Prices on {quotes.source}",
        subtitle=cover_in_words(quotes.terms),
        conclusion=quotes.conclusion,
        tiles=tiles + observed,
        lead=[
            finish(figure, "premium_by_age", "In five-year bands."),
            *(Note(text, "warning") for text in quotes.warnings),
            *([Text(method)] if observed else []),
        ],
        sections=[
            Section(
                "Net premiums by age",
                [Table(by_age, "Single premiums, unless said.", dict.fromkeys([*spread, *annual], ",.2f"))],
            )
        ],
    )


def _verdict(game: Game) -> str:
    ratios = ", ".join(
        f"{name} {'sells nothing' if ratio is None else f'{ratio:.0%}'}"
        for name, ratio in game.results["insurer", "loss_ratio"].rows()
    )
    return f"{_TITLES[game.name]}: the loss ratios are {ratios}."


def _ratio_figure(games: list[Game]) -> Figure:
    rows = pl.concat(game.results for game in games)
    figure, axes = canvas(height=1.2 + 0.4 * len(rows))
    colours = [PALETTE[place] for game in games for place in np.arange(len(game.results)) % len(PALETTE)]
    axes.hlines(
        range(len(rows)), rows["loss_ratio_lower"].to_numpy(), rows["loss_ratio_upper"].to_numpy(), color=colours, lw=2
    )
    axes.scatter(rows["loss_ratio"].to_numpy(), range(len(rows)), color=colours)
    axes.axvline(1, color=INK, lw=1)
    axes.set_yticks(
        range(len(rows)), [f"{name[:30]} ({share:.0%} of lives)" for name, share in rows["insurer", "share"].rows()]
    )
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_title("Loss ratios: each insurer would have 100% with the market to itself")
    return finish(figure, "loss_ratios", "With 95% bootstrap intervals.")


def _selection_figure(game: Game, book: Book) -> Figure:
    names = profile_columns(book)[:4]
    figure, grid = canvas(1, len(names), height=3.0, squeeze=False)
    band = (book.roles["age"].to_numpy() // 10).astype(int)
    ages = np.arange(band.max() + 1) * 10 + 5
    for axes, name in zip(grid.flat, names, strict=True):
        is_age, values = name == book.labels["age"], book.columns[name].cast(pl.Float64).to_numpy()
        for insurer, share in zip(game.results["insurer"], game.shares.T, strict=True):
            above, below = (
                (share, game.shares.sum(axis=1))
                if is_age
                else (share * np.nan_to_num(values), share * ~np.isnan(values))
            )
            totals = np.bincount(band, below)
            axes.plot(ages, np.bincount(band, above) / np.where(totals >= 10, totals, np.nan), ".-", label=insurer[:30])
        axes.set(title="Market share" if is_age else f"Mean {name}"[:24], xlabel="Age")
        if is_age:
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*grid.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return finish(figure, f"selection_{game.name}", "Who buys from whom, by ten years of age.")


def _game_blocks(game: Game, book: Book) -> list[Block]:
    results = game.results
    table = results.select(
        Insurer="insurer",
        Model="model",
        Inputs="inputs",
        Fee="fee",
        Lives="share",
        Premiums="premium_share",
        Claims="claims",
    )
    table = table.with_columns(ratio_texts(results, "loss_ratio", spec=".1%").alias("Loss ratio"))
    if game.name in _PUBLISHED:
        table = table.with_columns(pl.Series("Martin (2020)", _PUBLISHED[game.name]))
    formats = {"Lives": ".0%", "Premiums": ".0%", "Claims": ",.0f", "Martin (2020)": ".1%"}
    names = {
        "insurer": "Insurer",
        "column": "Column",
        "mean": "Buyers' mean",
        "market_mean": "Market's mean",
        "against_cohort": "Against their own cohorts",
    }
    selection = Table(
        game.selection.rename(names),
        "The last column compares buyers with all lives of their age band, sex and smoker status.",
        {"Against their own cohorts": "+.2f"},
    )
    published = " Martin's figures are from another extract of NHANES." if game.name in _PUBLISHED else ""
    shares = Table(table, f"Shares of the market, and loss ratios with fees.{published}", formats)
    return [shares, _selection_figure(game, book), selection] if len(game.selection) else [shares]


def market_report(games: list[Game], book: Book) -> Report:
    spec = book.study.market
    buyers = (
        f"Demand goes as price to the power −{spec.price_sensitivity:g}."
        if spec.price_sensitivity
        else "Each life takes the lowest price."
    )
    buyers += f" A medical puts buyers off by {spec.medical_aversion:,.0f}." if spec.medical_aversion else ""
    buyers += f" Lives are weighted by {spec.weight}." if spec.weight else ""
    return Report(
        title=f"The market game: {book.study.name}",
        subtitle=f"{len(book):,} lives. {cover_in_words(spec)}",
        conclusion=" ".join(map(_verdict, games)),
        lead=[
            _ratio_figure(games),
            Text(
                f"Prices come from fits that did not see the life. {buyers} An insurer with a fee pays "
                "it for every applicant, and recovers it from its buyers."
            ),
        ],
        sections=[Section(_TITLES[game.name], _game_blocks(game, book)) for game in games],
    )


def price_outputs(quotes: Quotes) -> Outputs:
    figures = {"mean_net_single_premium": quotes.table["net_single_premium"].mean()}
    return Outputs(
        price_report(quotes),
        {"prices": quotes.table},
        private=["prices"],
        parameters={"model": quotes.source, **quotes.terms.model_dump()},
        metrics=figures | ({"loss_ratio": quotes.loss_ratio.value} if quotes.loss_ratio else {}),
    )


def market_outputs(games: list[Game], book: Book) -> Outputs:
    tables = {
        name: pl.concat(getattr(game, part).select(pl.lit(game.name).alias("game"), pl.all()) for game in games)
        for name, part in (("market", "results"), ("selection", "selection"))
    }
    ratios = tables["market"]["game", "insurer", "loss_ratio"].rows()
    return Outputs(
        market_report(games, book),
        tables,
        parameters=book.study.market.model_dump(),
        metrics={f"{game} loss ratio of {name}": ratio for game, name, ratio in ratios},
        book=book,
    )
