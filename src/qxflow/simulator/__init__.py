"""A simulated book of life applicants, shaped like that of Maier et al. (2019), whose true hazards are known."""

from qxflow.simulator.book import SimulatedBook, simulate_book, write_book

__all__ = ["SimulatedBook", "simulate_book", "write_book"]
