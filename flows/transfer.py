"""Transfer to a country with no portfolio data, tracked."""

import polars as pl

from qxflow.report import transfer_report
from qxflow.tasks import Written, job, output_folder, publish, step, write_results
from qxflow.transfer import load_config, read_inputs, run


@job
def transfer(config: str, out: str | None = None) -> Written:
    """Transfer mortality from countries that have portfolios to one that has none.

    Args:
        config: Path of the transfer's YAML file.
        out: Folder for the report and its tables. By default, a new one under reports.
    """
    settled = step(load_config)(config)
    folder = output_folder(out, "transfer", settled.name)
    found = step(name="transfer and validate")(run.transfer)(step(read_inputs)(settled))
    tables = {
        "rates": found.rates["age", "sex", "q"],
        "rates_detail": found.rates,
        "rates_updated": None if found.update is None else found.rates.select("age", "sex", q="q_updated"),
        "validation": found.validation["country", "method", "deviance"],
        "population": found.inputs.population.projection(settled.target, [settled.year]),
        **{name: getattr(found, name) for name in ("similarity", "synthetic", "agreement", "drift")},
    }
    written = write_results(folder, report := transfer_report(found), tables)
    deviances = {
        f"deviance_{method}": total
        for method, total in found.validation.group_by("method").agg(pl.col("deviance").sum()).rows()
    }
    params = settled.model_dump(include={"target", "year", "ages", "similarity", "sources", "bootstrap", "seed"})
    publish("transfer", settled.name, folder, report, params=params, metrics=deviances, private=["synthetic.csv"])
    return written
