"""Great Expectations suites, as JSON."""

from qxflow.expectations import __file__

__all__ = ["__file__"]
