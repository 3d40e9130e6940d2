"""Scenes generated from a seed, each with its truth, for trying the jobs and testing them."""
