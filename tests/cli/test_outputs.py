"""No output replaces an input of the same command, and a URL is fetched once."""

import functools
import http.server
import os
import threading

import polars as pl
import pytest

from qxflow.data import write_table
from qxflow.errors import InputError
from qxflow.ledger import one_job
from qxflow.study import load_study

PRICE = "price {} lives.csv --term 2 --sum-assured 100 "


@pytest.fixture
def inputs(write_study, tmp_path):
    lives = pl.DataFrame({"age": range(40, 60), "years": 1.0, "died": [0, 1] * 10})
    write_study(lives, {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}, basis="q.csv")
    write_table(pl.DataFrame({"age": range(100), "q": 0.01}), tmp_path / "q.csv")
    write_table(pl.DataFrame({"term": [1, 2], "rate": 0.01}), tmp_path / "curve.csv")
    write_table(pl.DataFrame({"age": [0], "improvement": 0.01}), tmp_path / "scale.csv")
    write_table(lives, tmp_path / "other.csv")
    os.link(tmp_path / "q.csv", tmp_path / "linked.csv")
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "experience study.yaml --out q.csv",
        "experience study.yaml --out linked.csv",
        "experience study.yaml --basis vbt2015 --basis other=q.csv#decimal=. --out ./q.csv",
        "experience study.yaml --out new.csv --graduate q.csv",
        "experience study.yaml --out new.csv --graduate new.csv",
        "expose study.yaml --out q.csv",
        "experience study.yaml --basis vbt2015 --out q.csv",
        "experience study.yaml --data other.csv --out new.csv --graduate lives.csv",
        "expose study.yaml --out s3://bucket/a.csv",
        PRICE.format("vbt2015") + "--yield-curve curve.csv --out curve.csv",
        PRICE.format("vbt2015") + "--interest 0 --improvement scale.csv --out scale.csv",
        PRICE.format("q.csv") + "--interest 0 --out new.csv --report lives.csv",
        "simulate-book --lives 10 --out study.csv",
    ],
)
def test_nothing_is_replaced_or_written(line, inputs, command):
    before = inputs()
    command(line, 2)
    assert inputs() == before


def test_a_simulated_books_study_keeps_its_edits(command, tmp_path):
    command("simulate-book --lives 10 --out book.csv")
    command("simulate-book --lives 10 --out book.parquet")
    (study := tmp_path / "book.yaml").write_text(edited := study.read_text() + "seed: 7\n")
    command("simulate-book --lives 20 --out book.parquet")
    assert (study.read_text(), len(pl.read_parquet("book.parquet"))) == (edited, 20)


def test_a_jobs_folder_keeps_an_input_that_is_named_like_a_result(inputs, tmp_path):
    from qxflow.data import load_book
    from qxflow.files.writing import remove_stale

    with one_job():
        load_book(load_study(tmp_path / "study.yaml"))
        remove_stale(tmp_path / "lives.csv")
        with pytest.raises(InputError, match="would be lost"):
            write_table(pl.DataFrame({"a": [1]}), tmp_path / "lives.csv")
    assert len(pl.read_csv(tmp_path / "lives.csv")) == 20
    write_table(pl.DataFrame({"a": [1]}), tmp_path / "lives.csv")  # another job may


def test_a_url_with_a_query_is_fetched_once_and_its_query_is_not_shown(inputs, command, tmp_path):
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append((self.command, self.path))

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{{}}?sig=s3cret&n=1"
        command(f"experience study.yaml --data {url.format('lives.csv')} --basis {url.format('q.csv')} --out a.csv")
        assert sorted(asked) == [("GET", f"/{name}.csv?sig=s3cret&n=1") for name in ("lives", "q")]
        said = command(f"check study.yaml --data {url.format('absent.csv')}", 2).said
        server.shutdown()
    assert "absent.csv: cannot be fetched (not found)" in said and "s3cret" not in said
    command("experience study.yaml --out b.csv")
    assert pl.read_csv("a.csv").equals(pl.read_csv("b.csv"))
