import os
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest

from qxflow import registry


@pytest.fixture(scope="module")
def start_service(bundle, tmp_path_factory, free_port, wait_for):
    """Starts the real service on loopback, in a home with a champion and a challenger."""
    home, started = tmp_path_factory.mktemp("served"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QXFLOW_HOME", str(home))
        registry.register(bundle)
        registry.register(bundle)

    def start(*options, **environment):
        port = free_port()
        with (output := home / f"{port}.txt").open("w") as file:
            words = [sys.executable, "-m", "qxflow", "serve", "simulated", "--port", str(port), *options]
            started.append(
                subprocess.Popen(
                    words, env={**os.environ, "QXFLOW_HOME": str(home), **environment}, stdout=file, stderr=file
                )
            )
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120)
        wait_for(lambda: client.get("/health").is_success)
        return SimpleNamespace(
            client=client, address=f"http://127.0.0.1:{port}", process=started[-1], home=home, output=output
        )

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def service(start_service):
    return start_service()


@pytest.fixture
def life(bundle):
    return {field.name: field.example for field in bundle.fields}
