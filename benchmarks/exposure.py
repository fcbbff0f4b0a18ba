"""The pseudo table against R's survSplit, and a dated census against actxps for Python. All data is simulated.

python benchmarks/exposure.py [PYTHON_WITH_ACTXPS]      (needs Rscript with survival)
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from measuring import header, row, run, timed

from qxflow.data import Book, load_book
from qxflow.exposure import pseudo_table
from qxflow.simulator import simulate_book
from qxflow.study import Study

SURVSPLIT = """suppressMessages(library(survival)); d <- read.csv(commandArgs(TRUE)[1]); d$years <- pmax(d$years, 1e-6)
seconds <- system.time(p <- survSplit(Surv(years, died) ~ id + age, d, cut = 1:30, episode = "year"))[["elapsed"]]
cat(seconds, nrow(p))"""
ACTXPS = """import sys, time, actxps, polars
census, times = polars.read_csv(sys.argv[1], try_parse_dates=True), []
for _ in range(3):
    began = time.perf_counter()
    rows = len(actxps.ExposedDF.expose_py(census, "2017-12-31", target_status="Death", default_status="Active").data)
    times.append(time.perf_counter() - began)
print(sorted(times)[1], rows)"""


def compare(name: str, book: Book, *peer: object) -> None:
    seconds, table = timed(lambda: pseudo_table(book), repeats=3)
    theirs, rows = run(*peer).output.split()
    row(
        name,
        f"{len(table):,}",
        f"{seconds:.2f}",
        f"{int(rows):,}",
        f"{float(theirs):.2f}",
        f"{float(theirs) / seconds:.1f}",
    )


def main() -> None:
    lives = simulate_book(908_000).frame["id", "age", "issue_year", "years", "died"]
    day = pl.duration(days=pl.Series(np.random.default_rng(0).integers(365, size=len(lives))))
    census = lives.select(
        "age", "years", "died", pol_num="id", issue_date=pl.date("issue_year", 1, 1) + day
    ).with_columns(
        status=pl.when(died=1).then(pl.lit("Death")).otherwise(pl.lit("Active")),
        term_date=pl.when(died=1).then(pl.col("issue_date") + pl.duration(days=(pl.col("years") * 365).cast(int))),
    )
    header(["Peer", "Our rows", "Our seconds", "Their rows", "Their seconds", "Times as fast"])
    with tempfile.TemporaryDirectory() as folder:
        lives.write_csv(path := Path(folder, "lives.csv"))
        roles = {"id": "id", "event": "died", "duration": "years", "duration_unit": "years"}
        study = Study(name="b", features=(), data={"path": str(path), "age": "age", **roles})
        compare("survSplit", load_book(study), "Rscript", "-e", SURVSPLIT, path)
        census.drop("years", "died").write_csv(path)
        roles = {"id": "pol_num", "issue_date": "issue_date", "exit_date": "term_date", "status": "status"}
        dates = {"death_values": ["Death"], "study_end": date(2017, 12, 31)}
        study = Study(name="b", features=(), data={"path": str(path), "age": "age", **roles, **dates})
        compare("actxps", load_book(study), sys.argv[1] if sys.argv[1:] else sys.executable, "-c", ACTXPS, path)


if __name__ == "__main__":
    main()
