"""The HDR tab."""
