"""A study's `start_from`, checked against its book."""

from dataclasses import replace

from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.models import Start, learn_inputs, open_start
from qxflow.tables import basis_for
from qxflow.tuning.traces import lives_seen

_SAMPLE = 20_000


def shared_inputs(start: Start, book: Book) -> list[str]:
    """The book's inputs, beyond age, sex and smoker status, that the start can read."""
    study = book.study
    categorical = [name for name, column in book.labels.items() if column in study.data.categorical]
    encoded = learn_inputs(book.inputs().gather_every(len(book) // _SAMPLE + 1), (), categorical)
    return start.match(*encoded, study.model_dump(mode="json", include={"inputs"})["inputs"], basis_for(study)).shared


def start_for(book: Book) -> Start | None:
    """Refuse one that has seen the book's lives: it would know the deaths that it is judged on.

    Where that cannot be told, the start comes back with no traces.
    """
    if book.study.start_from is None:
        return None
    start = open_start(book.study.start_from)
    seen = lives_seen(start.traces or [], book)
    if start.data_hash == book.data_hash:
        why = "it was fitted on this very file"
    elif seen:
        why = f"about {float(f'{seen:.2g}'):,.0f} of the {len(book):,} rows are among its own"
    else:
        why = "it is a version of this study" if seen is None and start.study_name == book.study.name else ""
    if why:
        raise InputError(
            f"`start_from` is {start.name}, which has seen these lives ({why}), so no validation of it would hold",
            file=book.source,
            fix="Start from a model of other lives, or remove `start_from`.",
        )
    if not shared_inputs(start, book):
        fix = "Give the inputs its names and units, or their `aliases` under `inputs`; or remove `start_from`."
        raise InputError(f"`start_from` is {start.name}, which can read none of the inputs", file=book.source, fix=fix)
    return replace(start, traces=None) if seen is None else start


def start_warnings(start: Start | None) -> list[str]:
    if start is None or start.traces is not None:
        return []
    return [
        f"Whether {start.name} has seen these lives cannot be checked, as the book lacks the columns that it "
        "records, or has them in other units. "
        "If it has, every figure flatters the model."
    ]
