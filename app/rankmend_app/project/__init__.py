"""Saved projects: a zip of JSON and arrays. docs/projects.md describes the format."""
