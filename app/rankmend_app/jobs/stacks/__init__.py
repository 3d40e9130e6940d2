"""The Stacks job's state, exports and display arrays."""
