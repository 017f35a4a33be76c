"""The market laboratory: strategies, in virtual time or live."""
