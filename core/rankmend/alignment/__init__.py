"""Bring pictures of one scene into register, for the HDR, Background and Stacks jobs.

A warp is the 3x3 matrix that takes a pixel of the fixed picture to its place in the moving one.
"""
