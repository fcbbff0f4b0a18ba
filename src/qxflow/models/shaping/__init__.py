"""Holding any model to the input dictionary, so that an abnormal value never lowers its hazards."""
