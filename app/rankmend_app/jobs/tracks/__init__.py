"""The Tracks job's state, exports and display arrays."""
