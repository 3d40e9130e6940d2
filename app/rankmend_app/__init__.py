"""Rankmend's window and command line. Nothing here is public API."""
