"""The matching engine: a pure function from state and command to events.

It has no clock, I/O, float or unseeded randomness, so the same commands always give the same bytes.
Start at `core.py`, which dispatches commands, then `handling.py`, which follows one order.

Prices in here are signed: a buyer's as they are, a seller's negated. A higher number is then more
aggressive on either side, and each rule is written once, as if for a bid. Negating a price turns it into
the other side's terms.
"""
