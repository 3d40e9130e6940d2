"""The HDR job's state, exports and display arrays."""
