"""Completion of feature tracks: see `complete`."""
