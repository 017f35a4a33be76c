"""Bats Trading: it checks the routes that the matcher asks for, sends them, and reports back."""
