"""A reference model: effects of the dictionary's inputs, learnt on one population, for use on any subset of them."""
