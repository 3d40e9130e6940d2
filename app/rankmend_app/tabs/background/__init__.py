"""The Background tab."""
