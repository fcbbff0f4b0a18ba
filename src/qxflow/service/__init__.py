"""The scoring service and the underwriter's page. `qxflow.service.app.create_app` makes the ASGI application."""
