"""The steps of the main job that need no server: choose, cross-validate and judge models, and sum up the result."""
