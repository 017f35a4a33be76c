"""An auditor that judges the engine by the filings, from its commands and events alone.

`orders.py` and `market.py` are the model, and `audit.py` keeps it in step with the events. Each file in `checks/` is
one rule, and sees the market as it was just before the event that it judges. Only `driver.py` touches the engine.

Prices are signed, so that each rule is written once: a bid is positive, an offer negative, and greater is always more
aggressive. Where the events cannot tell, a check says so and stays silent.
"""
