"""Merge an exposure bracket into one ghost-free radiance map.

In linear light the frames form a matrix of rank 1: radiance times exposure (Yan et al., 2020,
section 6.2). Clipped values are missing, and whatever moved is an outlier.
"""
