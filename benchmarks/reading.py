"""`qxflow check` against reading the same file, and a formula's time against its length. The lives are simulated.

python benchmarks/reading.py [LIVES]
"""

import sys
import tempfile
from pathlib import Path

from measuring import QXFLOW, header, row, run, timed

from qxflow.formulas.expressions import parse
from qxflow.simulator import simulate_book, write_book

READ = "import sys, qxflow.data as d, qxflow.study as s; d.load_book(s.load_study(sys.argv[1]))"


def main() -> None:
    book = simulate_book(int(sys.argv[1]) if sys.argv[1:] else 300_000)
    with tempfile.TemporaryDirectory() as folder:
        study = write_book(book, Path(folder, "book.csv"))
        reading, checking = (
            timed(lambda words=words: run(*words, study), 3)[0]
            for words in ((sys.executable, "-c", READ), (*QXFLOW, "check"))
        )
    header(["Lives", "Reading", "check", "Ratio"])
    row(f"{len(book.frame):,}", f"{reading:.1f} s", f"{checking:.1f} s", f"{checking / reading:.1f}")
    header(["Terms", "Parsing and working out on 1,000 rows", "For each term"])
    frame = book.frame.head(1000)
    for terms in (10, 200, 2000):
        formula = " + ".join(["bmi", "amount"] * (terms // 2))
        seconds = timed(lambda formula=formula: parse(formula).evaluate(frame))[0]
        row(terms, f"{1000 * seconds:.0f} ms", f"{1000 * seconds / terms:.2f} ms")


if __name__ == "__main__":
    main()
