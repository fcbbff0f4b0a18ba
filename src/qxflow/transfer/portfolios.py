"""Each country's portfolio as cells: `age` (attained), `sex`, `year`, its own columns, `deaths` and central
`exposure`.
"""

import polars as pl

from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.exposure import periods_of, slices
from qxflow.study import Study
from qxflow.transfer.config import Portfolio, TransferConfig

CELL_KEYS = ("age", "sex", "year")
RESERVED = (*CELL_KEYS, "deaths", "exposure", "population", "origin", "force")


def read_portfolio(country: str, spec: Portfolio, config: TransferConfig, notes: list[str]) -> pl.DataFrame:
    names = list(dict.fromkeys([*config.features, *spec.local]))
    if reserved := set(names) & set(RESERVED):
        raise InputError(
            f"'{reserved.pop()}' cannot be among `features` or `local`",
            fix="Age and sex are always used; rename any other.",
        )
    if not spec.data.sex:
        raise InputError(f"The portfolio of {country} maps no sex", fix="Map `data.sex`.")
    study = Study(
        name="portfolio", data=spec.data, features=tuple(names), derived=spec.derived, eligibility=spec.eligibility
    )
    book, parts = load_book(study), []
    notes += [f"{country}: {text}" for text in book.notes]
    for part in slices(book):
        periods = periods_of(part, "both" if part.shape == "census" else "policy")
        life = periods["life"]
        if spec.calendar_year:
            year = part.column(spec.calendar_year).cast(pl.Int64, strict=False).gather(life)
        elif "calendar_year" in periods.columns:
            year = periods["calendar_year"]
        elif "issue_year" in part.roles.columns:
            year = part.roles["issue_year"].gather(life) + periods["policy_year"] - 1
        else:
            year = pl.Series([spec.year] * len(periods), dtype=pl.Int64)
        if year.has_nulls():
            rows = part.roles["row"].gather(life.filter(year.is_null()).unique().sort()).to_list()
            raise InputError(
                "the calendar year is unknown",
                file=book.source,
                rows=rows,
                fix="Give `calendar_year`, `data.issue_year` or `year`.",
            )
        keys = {
            "age": periods["attained_age"].cast(pl.Int64),
            "sex": part.roles["sex"].gather(life),
            "year": year.cast(pl.Int64),
        }
        totals = {"deaths": periods["deaths"].cast(pl.Float64), "exposure": periods["central_exposure"]}
        parts.append(
            pl.DataFrame({**keys, **{name: part.column(name).gather(life) for name in names}, **totals})
            .group_by(*CELL_KEYS, *names)
            .sum()
        )
    cells = pl.concat(parts).group_by(*CELL_KEYS, *names).sum().sort(*CELL_KEYS, *names).filter(pl.col("exposure") > 0)
    used = cells.filter(pl.col("age").is_between(*config.ages), pl.col("sex").is_not_null())
    notes += [f"{country}: {text}" for text in book.removals()]
    if len(used) < len(cells):
        lost = [float(cells[name].sum()) - float(used[name].sum()) for name in ("exposure", "deaths")]
        notes.append(
            f"{country}: {lost[0]:,.0f} years with {lost[1]:,.0f} deaths are "
            "outside `ages` or of unknown sex, and are not used."
        )
    if not used["deaths"].sum() and country != config.target:
        raise InputError(
            f"the portfolio of {country} has no deaths within `ages`",
            file=book.source,
            fix="Remove it, or widen `ages`.",
        )
    return used
