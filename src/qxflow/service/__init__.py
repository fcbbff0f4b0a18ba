"""The scoring service and the underwriter's page. `qxflow.service.app.create_app` makes the ASGI application."""

from qxflow.service.app import create_app, serve

__all__ = ["create_app", "serve"]
