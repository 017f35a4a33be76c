"""Writes what is generated from the layouts: `make schemas`. A test fails if any of it is out of date."""
