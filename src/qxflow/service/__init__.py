"""The scoring service and the underwriter's page. `create_app` makes the ASGI application."""

from qxflow.service.app import create_app
from qxflow.service.running import serve

__all__ = ["create_app"]
