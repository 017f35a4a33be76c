"""Entering, changing and re-pricing an order: Rule 11.9. Start at `entry.py`."""
