import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import psutil
import pytest


class Patient(httpx.HTTPTransport):
    """Prefect answers 503 while its SQLite is busy, and its own client then tries again too."""

    def handle_request(self, request):
        for _ in range(10):
            if (reply := super().handle_request(request)).status_code != 503:
                return reply
            reply.close()
            time.sleep(1)
        return super().handle_request(request)


class Up:
    """A running `qxflow up`."""

    def __init__(self, words, log, wait_for, **settings):
        self.log, self.wait_for = log, wait_for
        environment = {**os.environ, "PREFECT_WORKER_QUERY_SECONDS": "2", **settings}
        del environment["PREFECT_HOME"]
        with log.open("w") as output:
            self.process = psutil.Popen(words, cwd=log.parent, env=environment, stdout=output, stderr=subprocess.STDOUT)

    def wait_until_ready(self):
        self.wait_for(lambda: "Ready" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.prefect, self.mlflow = (line.split()[-1] for line in self.log.read_text().splitlines() if " UI: " in line)
        self.api = httpx.Client(base_url=f"{self.prefect}/api", timeout=60, transport=Patient())

    def processes(self):
        return [self.process, *self.process.children(recursive=True)]

    def deployment(self, name):
        return self.api.get(f"/deployments/name/{name}/{name}").json()["id"]

    def trigger(self, name, tags=(), **parameters):
        asked = {"parameters": parameters, "tags": list(tags)}
        return self.api.post(f"/deployments/{self.deployment(name)}/create_flow_run", json=asked).json()["id"]

    def completed(self, run_id):
        def ended():
            run = self.api.get(f"/flow_runs/{run_id}").json()
            return run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") and run

        run = self.wait_for(ended, 400)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        return run

    def stop(self, how, everything=False):
        started = self.processes()
        for process in started if everything else started[:1]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(how)
        self.process.wait(120)
        self.wait_for(
            lambda: not [one for one in started if one.is_running() and one.status() != psutil.STATUS_ZOMBIE], 30
        )


@pytest.fixture
def platform(free_port, wait_for, tmp_path):
    started, ports = [], ["--prefect-port", free_port(), "--mlflow-port", free_port()]

    def start(python, *options, **settings):
        words = list(map(str, [python, "-m", "qxflow", "up", *ports, *options]))
        started.append(Up(words, tmp_path / "up.log", wait_for, **settings))
        started[-1].wait_until_ready()
        return started[-1]

    yield start
    for up in started:
        if up.process.poll() is None:
            up.stop(signal.SIGINT)


class Listener(HTTPServer):
    """Keeps the JSON that is posted to it."""

    def as_block(self, api, name):
        kind = api.get("/block_types/slug/custom-webhook").json()["id"]
        asked = {"block_schemas": {"block_type_id": {"any_": [kind]}}}
        schema = api.post("/block_schemas/filter", json=asked).json()[0]["id"]
        data = {"name": name, "url": f"http://127.0.0.1:{self.server_port}"}
        data |= {"json_data": {"subject": "{{subject}}", "body": "{{body}}"}}
        block = {"name": name, "data": data, "block_type_id": kind, "block_schema_id": schema}
        api.post("/block_documents/", json=block).raise_for_status()
        return f"custom-webhook/{name}"


@pytest.fixture
def listener():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

    with Listener(("127.0.0.1", 0), Handler) as server:
        server.heard, server.status = [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The Python of a new environment that has the wheel, and borrows this one's other packages."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(
        Path(__file__).parents[2],
        folder / "source",
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "mlruns", "tests"),
    )
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=folder / "source", check=True, capture_output=True)
    shutil.rmtree(folder / "source")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder / "env"}))
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"qxflow"}
        wheel.extractall(packages)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return Path(sysconfig.get_path("scripts", vars={"base": folder / "env"}), "python")
