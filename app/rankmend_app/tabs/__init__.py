"""Views only: one folder for each tab."""
