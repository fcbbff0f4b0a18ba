"""Mortality models behind one scikit-learn interface."""

from qxflow.models.base import MortalityModel
from qxflow.models.catalogue import MODEL_NAMES, create, create_for_study, model_class
from qxflow.models.storage import load_model, save_model

__all__ = ["MODEL_NAMES", "MortalityModel", "create", "create_for_study", "load_model", "model_class", "save_model"]
