"""Nothing trades or shows outside the Price Bands, and nothing trades in a halt: Rule 11.18."""

from tests.services.matcher.auditor.findings import Finding, dollars


def is_outside(market, price):
    return price > market.band(1) or -price > market.band(-1)


def at_trade(market, execution):
    # The Plan excepts single-priced openings, re-openings and closes.
    if execution.in_auction:
        return
    if is_outside(market, execution.price):
        yield Finding("bands", "11.18(e)(5)", "a trade outside the bands", str(execution))
    if market.halted:
        yield Finding("bands", "11.18(f)", "a trade during a halt", str(execution))


def at_rest(market):
    # 11.18(f): in a halt, orders stay as they were.
    if market.bands and not market.halted:
        for sign, sides in market.sides.items():
            band = market.band(sign)
            for venue, side in sides.items():
                if side.sizes and max(side.sizes) > band:
                    detail = f"{venue} shows {dollars(side.best_shown())}, past {dollars(band)}"
                    yield Finding("bands", "11.18(e)(5)(B)", "a display outside the bands", detail)
