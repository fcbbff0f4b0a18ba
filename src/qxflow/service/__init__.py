"""The scoring service and the underwriter's page. `create_app` makes the ASGI application."""

from qxflow.service.app import create_app, serve

__all__ = ["create_app", "serve"]
