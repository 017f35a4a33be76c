"""Where an order may be ranked and shown, and what would move it: Rules 11.9(c) and (g), and 11.13(a)."""
