"""A strategy's orders, and the packed commands that enter them."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Final, NamedTuple

from belfry_schemas.commands import BaseCommand
from belfry_schemas.osi import canonical
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.structs import pack
from belfry_schemas.packed.wire import LARGEST, packed_text
from belfry_schemas.packed.words import Marking, Venue
from belfry_schemas.prices import ONE_DOLLAR
from belfry_schemas.reading import read_fields

Price = Decimal | float | str
# No price was given. None is different: it may be an empty side's price, which must not make a market order.
MARKET: Final[Any] = ...
_FORMS_KEPT: Final = 10_000


class Form(NamedTuple):
    """All of an order but its member, id, size and price. Checking is slow, so each form is checked once."""

    symbol: str
    side: str
    venue: str
    packed_symbol: bytes
    side_number: int
    venue_number: int
    tif_number: int
    instructions: bytes


class Order:
    """An order as its sender knows it, which is as of the last report to arrive."""

    __slots__ = ("cancelling", "filled", "form", "id", "leaves", "order_id", "price", "qty", "queued_at")

    def __init__(self, form: Form, id: str, qty: int, price: Decimal | None) -> None:
        self.form = form
        self.id = id
        self.qty = self.leaves = qty
        self.price = price
        self.filled = 0
        self.cancelling = False
        # The exchange's number for it, once it is accepted.
        self.order_id = 0
        self.queued_at = ""

    @property
    def symbol(self) -> str:
        return self.form.symbol

    @property
    def side(self) -> str:
        return self.form.side

    @property
    def venue(self) -> str:
        return self.form.venue

    @property
    def is_open(self) -> bool:
        return self.leaves > 0

    def __repr__(self) -> str:
        terms = f"{self.side} {self.qty} {self.symbol} at {self.price} on {self.venue}"
        return f"<Order {self.id}: {terms}, {self.filled} filled, {self.leaves} open>"


_forms: dict[tuple[object, ...], Form] = {}


def form_of(symbol: str, side: object, fields: dict[str, object]) -> Form:
    key = (symbol, side, *fields.items())
    try:
        return _forms[key]
    except (KeyError, TypeError):
        pass
    command = checked(fields, type="order", symbol=symbol, member="-", id="-", side=side, qty=1)
    packed, order = pack(command), NewOrderReader()
    order.read(packed, 0, len(packed))
    if len(_forms) > _FORMS_KEPT:
        _forms.clear()
    name = canonical(order.symbol)
    words = (name, Marking.WORDS[order.side], Venue.WORDS[order.venue], packed_text(name))
    form = Form(*words, order.side, order.venue, order.tif, packed[order.instructions_at : order.instructions_end])
    return _forms.setdefault(key, form)


def checked(fields: Mapping[str, object], **fixed: object) -> BaseCommand:
    """Raises ValueError, naming the field."""
    for name in ("at", *fixed):
        if fields.get(name) not in (None, fixed.get(name)):
            raise ValueError(f"field `{name}` is not for a strategy to set here")
    # 10.01 + 0.01 is not quite 10.02.
    tidy = {name: f"{value:.6f}" if isinstance(value, float) else value for name, value in fields.items()}
    return read_fields(tidy | fixed)


def millionths(price: Any) -> int:
    try:
        number: int = round((Decimal(price) if isinstance(price, str) else price.real) * ONE_DOLLAR)
        if -LARGEST < number < LARGEST:
            return number
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        pass
    raise ValueError(f"field `price`: {price!r:.60} is not a price")


def whole(qty: Any) -> int:
    try:
        if int(qty) == qty and abs(qty) <= LARGEST:
            return int(qty)
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise ValueError(f"field `qty`: {qty!r:.60} is not a whole number of shares")
