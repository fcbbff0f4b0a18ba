"""Prefect tasks: a few lines around a library call, with retries, Great Expectations and MLflow logging."""
