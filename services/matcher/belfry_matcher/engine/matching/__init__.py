"""Who trades with whom, and at what price: Rules 11.12 and 11.13(a)(4)."""
