"""The Matrix job's state, exports and display arrays."""
