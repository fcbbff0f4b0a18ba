"""How often each interval that qxflow calls 95% covers a known truth.

python benchmarks/interval_coverage.py [WORD ...] [--times 3]

A word picks the checks whose names hold it. The tests run the same checks on other seeds, with fewer draws.
"""

import argparse
import sys
import time
from collections import defaultdict

from intervals import CHECKS
from intervals.trials import DESIGNS
from measuring import header, row


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--times", type=float, default=3)
    asked, table = parser.parse_args(), defaultdict(dict)
    for check in (one for one in CHECKS if any(word in one.name for word in asked.words)):
        began, found = time.perf_counter(), check.coverage(asked.times, seed=1)
        print(f"{check.name} ({time.perf_counter() - began:.0f} s): {found}", file=sys.stderr, flush=True)
        for name, result in found.items():
            table[name][next((design for design in DESIGNS if check.name.endswith(design)), "plain")] = result
    header(["Interval", *(design.capitalize() for design in DESIGNS), "Tried"])
    for name, results in table.items():
        shares = (f"{100 * results[design][0]:.1f}" if design in results else "" for design in DESIGNS)
        row(name, *shares, f"{min(count for _, count in results.values()):,}")


if __name__ == "__main__":
    main()
