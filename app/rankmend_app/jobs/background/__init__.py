"""The Background job's state, exports and display arrays."""
