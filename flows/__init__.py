"""Prefect flows, one a file. Each reads as the list of its steps, and takes paths and plain values, never frames."""
