"""A venue is a table of rule settings. Fees are millionths of a dollar a share; a negative fee is paid out."""

from typing import Final, final

from mypy_extensions import i64, u8

from belfry_schemas.commands import VenueSettings
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.words import Venue


@final
class VenueRules:
    def __init__(self, venue: u8, remove_fee: i64, add_rebate: i64, sub_dollar_remove_bps: i64) -> None:
        self.venue = venue
        self.name = Venue.WORDS[venue]
        self.remove_fee = remove_fee
        self.add_rebate = add_rebate
        self.sub_dollar_remove_bps = sub_dollar_remove_bps
        self.around_the_clock = False
        # 11.9(c)(16) leaves this figure to a circular.
        self.market_maker_peg_drift_bps: i64 = 400
        self.options = venue == Venue.BZXO or venue == Venue.EDGXO
        self.pro_rata = venue == Venue.EDGXO
        self.retail_program = venue == Venue.BYX
        # BYX 11.23(a)(2) keeps these out of the Opening Match; BZX 11.24(a)(2) does not.
        self.opens_partial_post_only = venue != Venue.BYX


# By venue number. They are shared, and never changed.
DEFAULT_RULES: Final = [
    VenueRules(Venue.BZX, remove_fee=3000, add_rebate=3200, sub_dollar_remove_bps=30),
    VenueRules(Venue.BYX, remove_fee=-1500, add_rebate=-1800, sub_dollar_remove_bps=0),
    VenueRules(Venue.EDGA, remove_fee=-200, add_rebate=-500, sub_dollar_remove_bps=0),
    VenueRules(Venue.EDGX, remove_fee=3000, add_rebate=3200, sub_dollar_remove_bps=30),
    # A contract is for 100 shares, so these are $0.50 and $0.40, and $0.48 and nothing.
    VenueRules(Venue.BZXO, remove_fee=5000, add_rebate=4000, sub_dollar_remove_bps=0),
    VenueRules(Venue.EDGXO, remove_fee=4800, add_rebate=0, sub_dollar_remove_bps=0),
]


def venue_number(name: str) -> u8:
    return u8(Venue.WORDS.index(name))


def configured(settings: VenueSettings) -> VenueRules:
    default = DEFAULT_RULES[venue_number(settings.venue)]
    rules = VenueRules(default.venue, default.remove_fee, default.add_rebate, default.sub_dollar_remove_bps)
    rules.around_the_clock = settings.around_the_clock
    if settings.remove_fee is not None:
        rules.remove_fee = price_number(settings.remove_fee)
    if settings.add_rebate is not None:
        rules.add_rebate = price_number(settings.add_rebate)
    if settings.sub_dollar_remove_bps is not None:
        rules.sub_dollar_remove_bps = settings.sub_dollar_remove_bps
    if settings.market_maker_peg_drift_bps is not None:
        rules.market_maker_peg_drift_bps = settings.market_maker_peg_drift_bps
    return rules
