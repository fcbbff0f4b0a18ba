"""Lee-Carter on 14 European countries, and a transfer to the UK against the CMI 00 series.

    python benchmarks/transfer.py

The populations and indicators are real. The portfolios are simulated on them, each with its own selection effect.
"""

import numpy as np
import polars as pl
from measuring import SHARED, header, row

from qxflow.transfer import TransferConfig, read_population, transfer
from qxflow.transfer.config import PopulationSpec

POPULATIONS = str(SHARED / "data" / "europe14_deaths_exposures_1970_2018.csv.gz")
CMI_00 = {"male_smoker": 2326, "male_nonsmoker": 2327, "female_smoker": 2329, "female_nonsmoker": 2330}


def projection() -> None:
    whole, to_2008 = (read_population(PopulationSpec(path=POPULATIONS, fit_to=year)) for year in (2018, 2008))
    header(["Country", "Lee-Carter", "Frozen at 2008"])
    wins = 0
    for country in whole.countries:
        then, now = (whole.frame.filter(country=country, year=year).sort("sex", "age") for year in (2008, 2018))
        forces = to_2008.force(country, now), (then["deaths"] / then["exposure"]).to_numpy()
        errors = [
            np.abs(force * now["exposure"].to_numpy() - now["deaths"].to_numpy()).sum() / now["deaths"].sum()
            for force in forces
        ]
        row(country, *(f"{error:.1%}" for error in errors))
        wins += errors[0] < errors[1]
    print(f"Absolute error in 2018's deaths by age and sex. Lee-Carter is lower in {wins} of {len(whole.countries)}.\n")


def to_the_uk() -> None:
    config = {
        "name": "uk",
        "target": "UK",
        "year": 2001,  # the CMI 00 series is for 1999 to 2002
        "population": {"path": POPULATIONS, "fit_to": 2000},
        "indicators": {"path": str(SHARED / "data" / "country_indicators.csv.gz"), "country": "europe14_code"},
        "simulate": {},
        "reference": CMI_00,
    }
    found = transfer(TransferConfig.model_validate(config))
    with pl.Config(tbl_rows=40, tbl_formatting="MARKDOWN", float_precision=3, tbl_hide_column_data_types=True):
        print(found.validation.pivot("method", index="country", values="deviance"))
        print(found.validation.group_by("method", maintain_order=True).agg(pl.col("deviance").sum()))
        print(found.similarity, found.agreement, found.drift, sep="\n")
    print(
        "CMI 00 is within the interval at "
        f"{found.rates['q_reference'].is_between(found.rates['q_lower'], found.rates['q_upper']).mean():.0%} of ages."
    )


if __name__ == "__main__":
    projection()
    to_the_uk()
