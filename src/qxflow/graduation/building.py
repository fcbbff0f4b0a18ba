"""From a study or a model to a table's rates and its fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from pydantic import Field
from scipy.optimize import brentq

from qxflow.data import Book
from qxflow.errors import InputError, suggest
from qxflow.files import FRAME, Source, key_of, local_path, source_name
from qxflow.graduation.cells import KEYS, Cells, model_cells, study_cells
from qxflow.graduation.fit import chi_squares, fit_by
from qxflow.graduation.grid import Grid
from qxflow.graduation.shape import in_shape
from qxflow.graduation.surface import fit_surface
from qxflow.metrics import FULL_CREDIBILITY, poisson_interval
from qxflow.study import RiskClasses, Section, Study, Words
from qxflow.tables import ALL_CLASSES, GROUP, HIGHEST_Q, Basis, basis_for

if TYPE_CHECKING:
    from qxflow.bundle import Bundle

_SELECT_YEARS, _FEWEST_DEATHS, _MOST_CLASSES, _DECIMALS, _MUCH_MOVED = 25, 10, 30, 8, 0.02
_SLACK = 1e-9


class TableSpec(Section):
    """`basis` replaces the study's. `only` keeps the groups that have all these words, such as a sex and a class."""

    basis: str | None = None
    select_years: int | None = Field(default=None, ge=0, le=40)
    classes: bool = True
    only: Words = ()


@dataclass(frozen=True)
class GraduatedTable:
    """`rates` has `sex, smoker, class, issue_age, policy_year, attained_age, q`, and no policy year if ultimate.

    `cells` are what it came from, with the `expected` deaths on it, and `fit` sums them up. `level` is the multiple of
    the basis that gives the same deaths, and `moved` the share of them that the shape's constraints put elsewhere.
    """

    name: str
    source: str
    basis: str
    age_basis: str
    from_model: bool
    select_years: int
    rates: pl.DataFrame
    cells: pl.DataFrame
    fit: pl.DataFrame
    level: float
    moved: float
    chi_squares: tuple[float, float, int]
    parameters: float
    warnings: tuple[str, ...]

    @property
    def conclusion(self) -> str:
        deaths, (own, scaled, cells) = self.cells["deaths"].sum(), self.chi_squares
        kind = (
            f"select for {self.select_years} year{'s' * (self.select_years > 1)}" if self.select_years else "ultimate"
        )
        whose = f"that the model expects of {self.source}" if self.from_model else f"of {self.source}"
        text = (
            f"The table is {kind}, by age {self.age_basis} birthday, and gives the {deaths:,.0f} deaths {whose}, "
            f"which are {self.level:.0%} of those on {self.basis}."
        )
        if self.from_model:
            worst = np.abs(self.fit.filter(pl.col("deaths") > 0.01 * pl.lit(deaths))["ae"].to_numpy() - 1).max()
            return f"{text} No group, age band or policy year with 1% of them is more than {worst:.1%} out."
        fits = f" Its χ² is {own:,.0f} on {cells:,} cells, against {scaled:,.0f} for the scaled basis."
        return text + fits * bool(cells)


def table_from_study(book: Book, spec: TableSpec | None = None) -> GraduatedTable:
    """Under the study's year weights and its allowance for late reports."""
    spec = spec or TableSpec()
    basis = _basis(book.study, spec)
    cells = study_cells(book, spec.classes)
    if (deaths := float(cells.frame["precise_deaths"].sum())) < _FEWEST_DEATHS:
        raise InputError(f"{deaths:.0f} deaths are too few for a table", file=book.source, fix="Use the basis itself.")
    if deaths < FULL_CREDIBILITY:
        low, high = (float(end) / deaths - 1 for end in poisson_interval(deaths))
        doubt = (
            f"The table keeps the book's own level, which is not fully credible: chance allows {low:+.0%} to "
            f"{high:+.0%}."
        )
        cells = replace(cells, notes=(*cells.notes, doubt))
    return _graduated(book.study, book.study.name, source_name(book.source), basis, cells, spec, from_model=False)


def table_from_model(bundle: "Bundle", lives: Source = None, spec: TableSpec | None = None) -> GraduatedTable:
    """The model's rates, averaged over `lives` like the applicants: by default, those that it was fitted on."""
    spec, own = spec or TableSpec(), bundle.study.data.path
    bundle.study.check_is_of_deaths("a table")
    if lives is None and (bundle.caution or own == FRAME or not ("://" in own or local_path(own).exists())):
        problem = f"The lives that {bundle.title} was fitted on are not at hand, and a table is an average over lives"
        raise InputError(problem, fix="Give a file of applicants, with --data.")
    model = bundle.full if lives is None else bundle.full.for_lives(lives)
    basis = _basis(model.study, spec)
    cells = model_cells(model, lives, basis, spec.classes)
    return _graduated(model.study, bundle.title, source_name(own if lives is None else lives), basis, cells, spec, True)


def _basis(study: Study, spec: TableSpec) -> Basis:
    study.check_is_of_deaths("a select table")
    basis = basis_for(study, spec.basis)
    if not basis.is_by_age:
        raise InputError(f"{basis.name} has no rates by age to graduate towards", fix="Give --basis vbt2015.")
    if study.data.by_attained_age and spec.select_years:
        raise InputError(
            "Cells by attained age show no selection", fix="Map `data.policy_year`, or leave the option out."
        )
    return basis


def _graduated(
    study: Study, name: str, source: str, basis: Basis, cells: Cells, spec: TableSpec, from_model: bool
) -> GraduatedTable:
    usual = 0 if study.data.by_attained_age else basis.select_years or _SELECT_YEARS
    years, frame = (
        usual if spec.select_years is None else spec.select_years,
        cells.frame.filter(pl.col("precise_exposure") > 0),
    )
    classes = frame["class"].drop_nulls().unique()
    if len(classes) > _MOST_CLASSES or key_of(ALL_CLASSES) in map(key_of, classes):
        problem = f"There are over {_MOST_CLASSES} classes, or one is called '{ALL_CLASSES}'"
        raise InputError(problem, fix="Check `data.underwriter_class`, or give --no-classes.")
    classed = _Set.of(frame.drop_nulls("class"), basis, years, cells.order) if len(classes) > 1 else None
    within = None if frame["class"].has_nulls() else classed
    whole = _Set.of(frame.with_columns(pl.lit(None, pl.String).alias("class")), basis, years, None, within)
    rates = pl.concat(
        [whole.rates.with_columns(pl.lit(ALL_CLASSES).alias("class")), *([classed.rates] if classed else [])]
    )
    finest = classed or whole
    warnings = [*cells.notes, *basis.notes, *_limits(frame, years, basis, max(whole.moved, finest.moved))]
    return GraduatedTable(
        name,
        PurePath(source).name,
        basis.name,
        study.data.age_basis,
        from_model,
        years,
        _chosen(rates, spec.only),
        whole.cells,
        fit_by(whole.cells, classed.cells if classed else None, not study.data.by_attained_age),
        whole.level,
        finest.moved,
        chi_squares(finest.cells),
        finest.parameters,
        tuple(dict.fromkeys(warnings)),
    )


@dataclass(frozen=True)
class _Set:
    """The tables of some groups, which are graduated together and keep their deaths together."""

    grid: Grid
    forces: np.ndarray
    cells: pl.DataFrame
    level: float
    moved: float
    parameters: float

    @property
    def rates(self) -> pl.DataFrame:
        return _rows(self.grid, self.forces)

    def span(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """For each of those groups, the least and the greatest force among its classes, widened to keep their order."""
        own = [self.forces[[one[:2] == group[:2] for one in self.grid.groups]] for group in grid.groups]
        lowest, highest = np.array([one.min(axis=0) for one in own]), np.array([one.max(axis=0) for one in own])
        for low, high in grid.ordered_pairs(None) * 2:
            lowest[low], highest[high] = np.minimum(lowest[low], lowest[high]), np.maximum(highest[low], highest[high])
        return lowest, highest

    @classmethod
    def of(
        cls,
        cells: pl.DataFrame,
        basis: Basis,
        select_years: int,
        order: RiskClasses | None,
        within: "_Set | None" = None,
    ) -> "_Set":
        """Its rates are held `within` those of the same lives' classes."""
        cells = cells.group_by(KEYS).sum().sort(KEYS, nulls_last=True)
        grid = Grid.of(cells, basis, select_years, order)
        base, places = grid.forces_on(basis), grid.places(cells)
        if select_years >= basis.select_years or not select_years:
            base[..., -1] = grid.forces_on(replace(basis, ultimate=True))[..., 0]
        deaths, exposure = (grid.total(cells, f"precise_{name}") for name in ("deaths", "exposure"))
        surface = fit_surface(grid, deaths, exposure, base, order)
        shaped = in_shape(grid, surface.forces, exposure, grid.ordered_pairs(order))
        lowest, highest = within.span(grid) if within else (np.zeros(grid.shape), np.full(grid.shape, np.inf))

        def expected(forces: np.ndarray) -> np.ndarray:
            if "initial" in cells.columns:
                return cells["initial"].to_numpy() * _chance(forces)
            return cells["exposure"].to_numpy() * -np.log1p(-_chance(forces))

        def level_of(scaled: Callable[[float], np.ndarray]) -> float:
            total = cells["deaths"].sum()
            return float(np.exp(brentq(lambda log: expected(scaled(np.exp(log))).sum() - total, -15, 15)))

        def held(level: float) -> np.ndarray:
            return np.clip(shaped * level, lowest * (1 - _SLACK), highest * (1 + _SLACK))

        issued = cells.with_columns(age=pl.col("age") - pl.col("policy_year") + 1)
        on_basis = basis.force[basis.lines(issued), cells["policy_year"] - 1]
        forces, level = held(level_of(lambda level: held(level)[places])), level_of(lambda level: on_basis * level)
        fitted = cells.with_columns(
            group=places[0],
            credibility=surface.credibility[places[0]],
            expected=expected(forces[places]),
            precise_expected=pl.col("precise_exposure") / pl.col("exposure") * expected(forces[places]),
            on_basis=expected(on_basis * level),
        )
        moved = np.nansum(np.abs(shaped - surface.forces) * exposure) / 2 / deaths.sum()
        return cls(grid, forces, fitted, level, float(moved), surface.parameters)


def _chance(forces: np.ndarray) -> np.ndarray:
    return np.minimum(-np.expm1(-forces), HIGHEST_Q)


def _rows(grid: Grid, forces: np.ndarray) -> pl.DataFrame:
    group, age, year = np.nonzero(~np.isnan(forces))
    labels = pl.DataFrame(grid.groups, schema=dict.fromkeys(GROUP, pl.String), orient="row")[group]
    select, attained = pl.Series(year < grid.select_years), grid.ages[age]
    found = labels.with_columns(
        issue_age=pl.when(select).then(pl.Series(attained - year)),
        policy_year=pl.when(select).then(pl.Series(year + 1)),
        attained_age=attained,
        q=_chance(forces[group, age, year]).round(_DECIMALS),
    )
    return found.sort(pl.Series(group), "issue_age", "attained_age", nulls_last=True)


def _chosen(rates: pl.DataFrame, words: tuple[str, ...]) -> pl.DataFrame:
    for word in words:
        known = {key_of(value): value for key in GROUP for value in rates[key].drop_nulls().unique(maintain_order=True)}
        if key_of(word) not in known:
            raise InputError(f"No group that is left has '{word}'", fix=suggest(word, known.values()))
        rates = rates.filter(pl.any_horizontal(pl.col(GROUP).eq_missing(known[key_of(word)])))
    return rates


def _limits(cells: pl.DataFrame, select_years: int, basis: Basis, moved: float) -> Iterator[str]:
    issue, year = (cells["age"] - cells["policy_year"] + 1).to_numpy(), cells["policy_year"].to_numpy()
    seen = f"issue ages {issue.min()} to {issue.max()} in policy years {year.min()} to {year.max()}"
    seen = seen if select_years else f"attained ages {cells['age'].to_numpy().min()} to {cells['age'].to_numpy().max()}"
    yield f"The data covers {seen}. Elsewhere the rates follow the shape of {basis.name}."
    if basis.improvement:
        yield "The basis's improvement is not used: the table is for the years of the data."
    if moved > _MUCH_MOVED:
        yield f"The data goes against the VBT's shape, whose constraints move {moved:.0%} of the deaths. Read the fit."
