"""Make the file of `builtin:nhanes`, from the study that `qxflow nhanes` writes.

python scripts/make_builtin.py nhanes/nhanes.yaml
"""

import argparse

from qxflow.data import load_book
from qxflow.models.reference.builtin import FILES
from qxflow.nhanes.reference import fit_builtin
from qxflow.study import load_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    path = FILES["builtin:nhanes"]
    fit_builtin(load_book(load_study(parser.parse_args().study))).save(path)
    print(f"{path} has {path.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
