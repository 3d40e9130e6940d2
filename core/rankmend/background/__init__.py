"""Separate a fixed camera's video into a low-rank background and what moves (Zhao et al., 2015)."""
