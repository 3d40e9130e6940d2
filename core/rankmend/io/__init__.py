"""Readers and writers: the only code that touches users' files."""
