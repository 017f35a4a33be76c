"""An order as its member knows it: what was asked for, and what the events have said since."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

from belfry_schemas.prices import CENT, parse_price

NO_PRICE, NO_LIMIT = -inf, inf

# An order that leaves a queue or comes home does so without an event, so any that is not resting may be incoming.
INCOMING, RESTING, IDLE, QUEUED, AWAY = "incoming", "resting", "idle", "queued", "away"

# 11.12(a)(2)(A) to (G).
DISPLAYED, NON_DISPLAYED, PEGGED, MID_POINT, RESERVE, DISCRETION, SUPPLEMENTAL = range(7)

_HIDDEN_CLASSES = {
    "market_peg": PEGGED,
    "mid_peg": MID_POINT,
    "alt_mid_peg": MID_POINT,
    "supplemental_peg": SUPPLEMENTAL,
    "rpi": NON_DISPLAYED,
}

price_of = lru_cache(maxsize=4096)(parse_price)


class Time(NamedTuple):
    """A timestamp, as a range where the filings do not say whether an event gave a new one."""

    earliest: float
    latest: float

    def is_before(self, other):
        return self.latest < other.earliest


class Order:
    def __init__(self, terms, order_id, firm, now):
        self.terms = terms
        self.order_id = order_id
        self.id, self.member, self.venue = terms.id, terms.member, terms.venue
        self.marking, self.kind, self.iso = terms.side, terms.kind, terms.iso
        self.sign = 1 if terms.side == "buy" else -1
        self.qty = self.leaves = terms.qty
        self.limit = self.signed(terms.price, NO_LIMIT)
        self.discretion = price_of(terms.discretion) if terms.discretion else 0
        self.to_midpoint = terms.kind == "midpoint_discretionary"
        self.has_discretion = self.to_midpoint or self.discretion > 0
        self.pegged = terms.kind.endswith("_peg") or self.to_midpoint or terms.peg_offset is not None
        self.passive = terms.kind in ("supplemental_peg", "rpi")
        self.hidden = terms.hidden or terms.kind in _HIDDEN_CLASSES
        self.immediate = terms.tif in ("ioc", "fok") or terms.retail > 0
        self.would_rather_post = terms.handling in ("post_only", "partial_post_only")
        self.unique_identifier = terms.mtp and (terms.mtp_scope, firm if terms.mtp_scope == "firm" else terms.member)

        self.state = INCOMING
        self.until = ""
        # Whether `ranked` is the price that 11.23(a)(11) or (12) holds it to.
        self.is_late = False
        self.ranked = self.shown = NO_PRICE
        self.shown_qty = 0
        self.time = self.received = Time(now, now)
        self.collar = NO_LIMIT
        self.displayed_above_nbb = False
        # Who was registered as a market maker when it came: EDGX 21.8(f).
        self.makers_at_receipt = frozenset()

    def __str__(self):
        return f"{self.member}'s {self.id}"

    def signed(self, text, absent):
        return absent if text is None else self.sign * price_of(text)

    @property
    def priority_class(self):
        """Of its first part."""
        if not self.hidden:
            return DISPLAYED
        return _HIDDEN_CLASSES.get(self.kind, PEGGED if self.pegged else NON_DISPLAYED)

    @property
    def routable(self):
        """11.9(b)(6), (c)(8), (c)(9) and (d) keep these at home whatever they ask."""
        terms = self.terms
        stays = terms.tif == "fok" or (terms.iso and terms.strategy != "DIRC") or self.passive or terms.retail == 1
        return terms.handling == "route" and not stays and self.pegged == (terms.strategy == "RMPT")

    @property
    def minimum(self):
        """The fewest shares that it may trade at once."""
        terms = self.terms
        if terms.tif == "fok":
            return self.leaves  # 11.9(b)(6)
        if not terms.min_qty or self.routable or not (self.hidden or terms.tif == "ioc"):
            return 0  # 11.9(c)(5): disregarded
        if self.kind == "supplemental_peg" and self.leaves < terms.min_qty:
            return 0  # 11.9(c)(19): lapsed
        return min(terms.min_qty, self.leaves)

    @property
    def collar_in_cents(self):
        """The filing does not say how a collar is rounded, so only this much of it is certain."""
        return self.collar if self.collar == NO_LIMIT else self.collar // CENT * CENT

    @property
    def is_customer(self):
        return self.terms.capacity == "customer"

    def is_prevented_with(self, other):
        """11.9(f). A trading group separates two orders only if both carry one."""
        groups = self.terms.mtp_group, other.terms.mtp_group
        apart = None not in groups and groups[0] != groups[1]
        return bool(self.unique_identifier) and self.unique_identifier == other.unique_identifier and not apart
