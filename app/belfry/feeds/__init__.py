"""Subscribing to the binary feeds."""
