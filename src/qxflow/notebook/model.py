"""A model, registered or just trained."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from qxflow import fairness, graduation, pricing, registry, report, tracking
from qxflow.bundle import Bundle, explain_lives, incidence_batches, scored_batches
from qxflow.errors import InputError
from qxflow.files import Source, source_name
from qxflow.ledger import one_job, warn_once
from qxflow.notebook.arguments import as_keys, listed
from qxflow.notebook.results import Result
from qxflow.registry import Version
from qxflow.slippage import measure_slippage


class AuditResult(Result):
    @one_job()
    def register(self, point: str) -> Version:
        """Fit one of the `alternatives` to the audited lives, and register it as a new version."""
        if self.found.alternatives is None:
            raise InputError("The audit searched for no alternatives", fix="Give alternatives=True.")
        return tracking.register_alternative(self.found.alternatives, point)


class OpenModel:
    """`data` is always a pandas or polars frame, records, or a file's path. Frames come back as polars."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def __repr__(self) -> str:
        return f"The model {self.bundle.title}, of {', '.join(self.bundle.labels.values())}"

    @one_job()
    def score(self, data: Source, *, reasons: bool = False, intervals: bool = False) -> pl.DataFrame:
        """As `qxflow score`: `id, life_score, risk_class, hazard_10y, q_1 … q_10, model_class, rules, warnings`."""
        return pl.concat(list(scored_batches(self.bundle, data, reasons=reasons, intervals=intervals)))

    @one_job()
    def price(self, data: Source, **terms: Any) -> Result:
        """As `qxflow price`, whose options are the `terms`: `term`, `sum_assured`, `interest`, `lapse` and so on."""
        if terms.get("interest") is not None and terms.get("yield_curve") is not None:
            raise InputError("The discount rate is given twice", fix="Give either `interest` or `yield_curve`.")
        quotes = pricing.price(self.bundle, data, pricing.Terms().changed(**as_keys(terms)))
        warn_once(quotes.warnings)
        return Result(quotes, lambda: report.price_outputs(quotes))

    @one_job()
    def table(self, data: Source = None, **options: Any) -> Result:
        """As `qxflow table`, averaged over these lives, or by default over those of the model's own file."""
        found = graduation.table_from_model(self.bundle, data, graduation.TableSpec().changed(**as_keys(options)))
        warn_once(found.warnings)
        return Result(found, lambda: report.table_outputs(found))

    @one_job()
    def incidence(self, data: Source, beside: Sequence["OpenModel | str"] = (), years: int = 10) -> pl.DataFrame:
        """As `qxflow incidence`, with the models of the other decrements `beside` this one."""
        others = [
            open_model(one) if isinstance(one, str) else one
            for one in ([beside] if isinstance(beside, str) else beside)
        ]
        return pl.concat(list(incidence_batches([self.bundle, *(one.bundle for one in others)], data, years)))

    @one_job()
    def explain(self, data: Source, *, lives: int = 1000, pair: Sequence[str] = ()) -> Result:
        """As `qxflow explain`. A random `lives` get contributions, and `pair` names two inputs to plot together."""
        explained = explain_lives(self.bundle, data, lives, listed(pair))
        return Result(explained, lambda: report.explanation_outputs(explained))

    @one_job()
    def audit(
        self,
        data: Source,
        protected: str | Sequence[str] = (),
        *,
        probabilities: Sequence[str] = (),
        alternatives: bool = False,
    ) -> Result:
        """As `qxflow audit`. By default the `protected` columns are the study's."""
        found = fairness.audit(
            self.bundle, data, listed(protected), probabilities=listed(probabilities), alternatives=alternatives
        )
        return AuditResult(found, lambda: report.audit_outputs(found, self.bundle, source_name(data)))

    @one_job()
    def slippage(self, relativities: Source | Mapping[str, float] | None = None, **options: Any) -> Result:
        """As `qxflow slippage`, on the cases that this programme's service has held out."""
        found = measure_slippage(self.bundle, relativities, **options)
        return Result(found, lambda: report.slippage_outputs(found))

    def save(self, folder: str | Path) -> None:
        """As a bundle's folder, which `open_model` and the commands take in place of a name."""
        self.bundle.save(Path(folder).expanduser())


def open_model(reference: str | Path | Version) -> OpenModel:
    """`name` (its champion), `name@alias`, `name/version`, a bundle's folder, or `builtin:nhanes`."""
    return OpenModel(registry.load_bundle(reference))
