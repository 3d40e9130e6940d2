"""The Tracks tab."""
