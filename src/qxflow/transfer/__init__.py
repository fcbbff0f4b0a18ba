"""Transferring a mortality model to a country with no portfolio data (Nalmpatian et al., 2024)."""

from qxflow.transfer.agreement import OVERALL
from qxflow.transfer.config import PopulationSpec, TransferConfig, load_config
from qxflow.transfer.inputs import read_inputs
from qxflow.transfer.lee_carter import LeeCarter, fit_lee_carter
from qxflow.transfer.population import Population, read_population
from qxflow.transfer.run import Transfer, transfer
from qxflow.transfer.validation import METHODS

__all__ = [
    "LeeCarter",
    "Population",
    "Transfer",
    "TransferConfig",
    "fit_lee_carter",
    "load_config",
    "read_population",
    "transfer",
]
