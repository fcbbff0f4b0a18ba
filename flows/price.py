"""Pricing, tracked."""

from pathlib import PurePath

from qxflow import pricing
from qxflow.report import output_folder, price_outputs
from qxflow.tasks import Written, job, publish, step


@job
def price(
    model: str,
    file: str,
    term: int = 10,
    sum_assured: float = 100_000,
    interest: float = 0.015,
    yield_curve: str | None = None,
    years_survived: int = 0,
    improvement: str | None = None,
    start_year: int | None = None,
    lapse: list[float] | None = None,
    loading: float = 0.0,
    expense: float = 0.0,
    out: str | None = None,
    unisex: bool = False,
    male_share: float | None = None,
    lapse_from: str | None = None,
) -> Written:
    """Premiums for term cover, and annuity values, for each life of a file.

    Args:
        model: A registered model, or a table: vbt2015, an SOA table id or a file.
        file: The lives to price.
        term: Years of cover.
        sum_assured: Paid at the end of the year of death.
        interest: A flat yearly rate: 1.5% is 0.015.
        yield_curve: A file of `term, rate` to use in place of the flat rate.
        years_survived: Start the cover this many years after issue or diagnosis, for a life still alive then.
        improvement: A yearly rate such as 0.01, an SOA scale's id, or a file.
        start_year: The calendar year in which the cover starts, for an improvement scale. By default, this one.
        lapse: A rate for each policy year; the last goes on.
        loading: The share of the gross premium that is not for claims or expenses.
        expense: A yearly cost for each policy.
        out: Folder for the report and prices.csv. By default, a new one under reports.
        unisex: One price for both sexes, at the observed mix.
        male_share: The mix for unisex prices: 60% men is 0.6.
        lapse_from: A table or a registered model of lapses, in place of listed rates.
    """
    cover = {"term": term, "sum_assured": sum_assured, "interest": interest, "yield_curve": yield_curve}
    future = {"years_survived": years_survived, "improvement": improvement, "start_year": start_year, "lapse": lapse}
    terms = pricing.Terms().changed(
        **cover, **future, loading=loading, expense=expense, unisex=unisex, male_share=male_share, lapse_from=lapse_from
    )
    name = PurePath(model.partition("@")[0]).stem if "." in model else model.partition("@")[0].partition("/")[0]
    folder = output_folder(out, "price", name)
    quotes = step(name="price lives")(pricing.price)(model, file, terms)
    return publish("price", name, price_outputs(quotes), folder)
