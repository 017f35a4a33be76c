"""A venue is a table of rule settings. Fees are millionths of a dollar a share; a negative fee is paid out."""

from dataclasses import dataclass, replace
from typing import Final

from belfry_schemas.commands import VenueSettings
from belfry_schemas.prices import parse_price


@dataclass(frozen=True)
class VenueRules:
    name: str
    remove_fee: int
    add_rebate: int
    sub_dollar_remove_bps: int = 0
    retail_program: bool = False
    options: bool = False
    pro_rata: bool = False
    around_the_clock: bool = False
    # BYX 11.23(a)(2) keeps these out of the Opening Match; BZX 11.24(a)(2) does not.
    opens_partial_post_only: bool = True
    # 11.9(c)(16) leaves this figure to a circular.
    market_maker_peg_drift_bps: int = 400


DEFAULT_RULES: Final = {
    rules.name: rules
    for rules in (
        VenueRules("BZX", remove_fee=3000, add_rebate=3200, sub_dollar_remove_bps=30),
        VenueRules("BYX", remove_fee=-1500, add_rebate=-1800, retail_program=True, opens_partial_post_only=False),
        VenueRules("EDGA", remove_fee=-200, add_rebate=-500),
        VenueRules("EDGX", remove_fee=3000, add_rebate=3200, sub_dollar_remove_bps=30),
        # A contract is for 100 shares, so these are $0.50 and $0.40, and $0.48 and nothing.
        VenueRules("BZXO", remove_fee=5000, add_rebate=4000, options=True),
        VenueRules("EDGXO", remove_fee=4800, add_rebate=0, options=True, pro_rata=True),
    )
}


def configured(settings: VenueSettings) -> VenueRules:
    rules = replace(DEFAULT_RULES[settings.venue], around_the_clock=settings.around_the_clock)
    if settings.remove_fee is not None:
        rules = replace(rules, remove_fee=parse_price(settings.remove_fee))
    if settings.add_rebate is not None:
        rules = replace(rules, add_rebate=parse_price(settings.add_rebate))
    if settings.sub_dollar_remove_bps is not None:
        rules = replace(rules, sub_dollar_remove_bps=settings.sub_dollar_remove_bps)
    if settings.market_maker_peg_drift_bps is not None:
        rules = replace(rules, market_maker_peg_drift_bps=settings.market_maker_peg_drift_bps)
    return rules
