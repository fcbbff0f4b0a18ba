"""Deciding which version is the champion: the retroactive pilot, the gate and the model card."""
