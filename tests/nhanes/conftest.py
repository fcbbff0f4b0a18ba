"""CDC's files written again from the shared CSV tables, and a mirror of them on loopback."""

import threading
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pyreadstat
import pytest


def death_line(one):
    cause = "" if one.UCOD_LEADING == "." else one.UCOD_LEADING.zfill(3)
    return f"{one.Index:<14}{one.ELIGSTAT}{one.MORTSTAT}{cause:3}..{'':21}{one.PERMTH_INT:<3}{one.PERMTH_EXM}\r\n"


@pytest.fixture(scope="session")
def cdc(shared, tmp_path_factory):
    """A folder with each table as a SAS transport file, and each cycle's deaths in fixed columns."""
    tables, folder = shared / "data" / "nhanes_source", tmp_path_factory.mktemp("cdc")
    deaths = pd.read_csv(tables / "MORTALITY.csv.gz", dtype=str).fillna(".").set_index("SEQN")
    for path in set(tables.glob("*.csv.gz")) - {tables / "MORTALITY.csv.gz"}:
        name, frame = path.name.removesuffix(".csv.gz"), pd.read_csv(path)
        pyreadstat.write_xport(frame.astype(float), folder / f"{name}.xpt", table_name=name[:8], file_format_version=5)
        if name.startswith("DEMO"):
            year = 1999 + 2 * "OBCDEFGHIJ".index(name[-1])
            lines = map(death_line, deaths.loc[frame["SEQN"].astype(int).astype(str)].itertuples())
            (folder / f"NHANES_{year}_{year + 1}_MORT_2019_PUBLIC.dat").write_bytes("".join(lines).encode())
    return folder


@pytest.fixture
def mirror(cdc, monkeypatch):
    """Serves `folder`. `faults` lists what each file's next requests meet, and `asked` counts requests by file."""
    site = SimpleNamespace(folder=cdc, faults={}, asked=Counter())
    monkeypatch.setattr("qxflow.nhanes.fetching._WAITS", (0.01, 0.01))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            self.directory, name = str(site.folder), self.path.partition("?")[0].rpartition("/")[2]
            site.asked[name] += 1
            if not site.faults.get(name):
                return super().do_GET()
            if isinstance(fault := site.faults[name].pop(0), int):
                return self.send_error(fault)
            body = b"\n<!DOCTYPE html><html>Page not found</html>" if fault == "page" else b"HEADER RECORD".ljust(80)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + 80 * (fault == "cut")))
            self.end_headers()
            return self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=partial(server.serve_forever, 0.02), daemon=True).start()
        site.address = f"http://127.0.0.1:{server.server_port}"
        yield site
        server.shutdown()
