"""Watching a model in use: drift in its inputs and offers, and deaths against its predictions."""
