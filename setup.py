"""What pyproject.toml cannot say: packages found under several folders, and prefect.yaml inside the wheel."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

FOLDERS = {
    "qxflow": "src/qxflow",
    "qxflow.cli": "cli",
    "qxflow.flows": "flows",
    "qxflow.hosting": "hosting",
    "qxflow.tasks": "tasks",
    "qxflow.expectations": "expectations",
}


class BuildWithDeployments(build_py):
    """Copies prefect.yaml into the package, so that `qxflow up` works outside a checkout."""

    def run(self) -> None:
        super().run()
        hosting = Path(self.build_lib, "qxflow", "hosting")
        if hosting.is_dir():
            self.copy_file("prefect.yaml", str(hosting / "prefect.yaml"))


setup(
    package_dir=FOLDERS,
    packages=[
        package
        for name, folder in FOLDERS.items()
        for package in (name, *(f"{name}.{inner}" for inner in find_packages(folder)))
    ],
    package_data={
        "": ["py.typed", *(f"**/*.{ending}" for ending in ("json", "yaml", "html", "css", "js", "j2", "svg", "npz"))]
    },
    cmdclass={"build_py": BuildWithDeployments},
)
