"""The reference models that ship with qxflow."""

import functools
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from qxflow.errors import InputError
from qxflow.models.reference.effects import Effects
from qxflow.models.reference.population import Population
from qxflow.study import BUILTIN

FILES = {f"{BUILTIN}nhanes": Path(__file__).with_name("nhanes.npz")}


@dataclass(frozen=True)
class Builtin:
    """`traces` are sketches by which its lives can be recognised in a book; see `qxflow.tuning.traces`."""

    effects: Effects
    population: Population
    traces: list[dict[str, Any]]

    def save(self, path: Path) -> None:
        parts = {"effects": self.effects, "population": self.population}
        arrays = {f"{part}.{name}": values for part, own in parts.items() for name, values in vars(own).items()}
        arrays |= {f"traces.{'+'.join(trace['columns'])}": np.int16(trace["counts"]) for trace in self.traces}
        np.savez_compressed(path, **arrays, rows=[trace["rows"] for trace in self.traces])

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path, allow_pickle=False) as arrays:
            effects, population = (
                {one.name: arrays[f"{part}.{one.name}"] for one in fields(kind)}
                for part, kind in (("effects", Effects), ("population", Population))
            )
            names = [name for name in arrays.files if name.startswith("traces.")]
            traces = [
                {"columns": name.removeprefix("traces.").split("+"), "rows": int(rows), "counts": arrays[name].tolist()}
                for name, rows in zip(names, arrays["rows"], strict=True)
            ]
        return cls(Effects(**effects), Population(**population), traces)


@functools.cache
def load_builtin(name: str) -> Builtin:
    if name not in FILES:
        raise InputError(f"There is no built-in model '{name}'", fix=f"Choose from: {', '.join(FILES)}.")
    return Builtin.load(FILES[name])
