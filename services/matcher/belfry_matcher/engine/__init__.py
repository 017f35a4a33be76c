"""The matching engine: a pure function from state and command to events.

It has no clock, I/O or float, and no randomness that can reach an event, so the same commands always give the same
bytes. `core.py` takes each packed command to its handler, and `orders/entry.py` follows one order from top to bottom.
Each folder imports only those below it:

    market/    what the exchange is told: listings, settings, away quotes and the operator's controls
    day/       sessions, openings, auctions, halts and Price Bands
    review/    erroneous trades and the error account
    orders/    entering, changing and re-pricing an order
    matching/  who trades with whom
    routing/   what to send to other trading centers
    options/   series, and EDGX's allocation
    pricing/   where an order may be ranked and shown
    state/     books, orders and timers, which decide nothing

Prices in here are signed: a buyer's as they are, a seller's negated. A higher number is then more
aggressive on either side, and each rule is written once, as if for a bid. Negating a price turns it into
the other side's terms.

Numbers are `i64`, which wraps when compiled. An accepted price is below 2^40 and a size below 2^20, so their product
fits; `NO_PRICE` and `NO_LIMIT` are 2^58, and may be added but never multiplied. What has no such bound is an `int`.
"""
