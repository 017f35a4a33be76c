"""A venue is a table of rule settings. Fees are millionths of a dollar a share; a negative fee is paid out."""

from typing import Final, final

from mypy_extensions import i64, u8

from belfry_matcher.engine.state.fees import FeeRow, possible_rates
from belfry_matcher.engine.state.profiles import BATS_2016, NO_PROFILE
from belfry_matcher.engine.state.refusal import require
from belfry_schemas.commands import Fee, VenueSettings
from belfry_schemas.fields import ProfileName
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.words import Liquidity, Venue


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
        self.profile_name: ProfileName | None = None
        self.profile = NO_PROFILE
        self.fees: list[FeeRow] = []
        # 11.9(c)(6): what taking may cost more than posting, by the highest fee and the highest rebate.
        self.cost_of_taking = remove_fee + add_rebate

    def adopt(self, profile: ProfileName | None, fees: list[Fee]) -> None:
        self.profile_name, self.profile = profile, NO_PROFILE if profile is None else BATS_2016[self.name]
        self.fees = [FeeRow(each) for each in fees]
        adding = [Liquidity.A, Liquidity.AH, Liquidity.AM]
        best = min([min(possible_rates(self.fees, u8(each), -self.add_rebate)) for each in adding])
        self.cost_of_taking = max(possible_rates(self.fees, Liquidity.R, self.remove_fee)) - best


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
    for row in settings.fees or []:
        require(not row.auction or row.liquidity in (None, "C"), "an auction's liquidity is `C`", "11.2")
        require(row.penny is None or rules.options, "only an options fee depends on `penny`", "11.2")
    rules.adopt(settings.profile, settings.fees or [])
    return rules
