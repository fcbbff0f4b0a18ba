"""The parts of the scorecard: its factors, its trees, and the choice among them."""
