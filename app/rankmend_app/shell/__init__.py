"""The main window, and what every tab relies on: workers, errors, theme and settings."""
