"""Archiving and trimming the log, and backing it up and restoring it."""
