from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from qxflow import registry


@pytest.mark.servers
def test_the_worked_notebook_runs_and_shows_its_report_and_plot(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("Mortality model: notebook-example" in one.get("text/html", "") for one in shown)
    assert any("image/png" in one for one in shown)
    assert registry.resolve("notebook-example").version == 1
