"""The Inpaint job's state, exports and display arrays."""
