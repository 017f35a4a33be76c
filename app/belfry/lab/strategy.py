"""`belfry.Strategy`: what a trading program is told and what it can do, the same in every kind of market."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from random import Random
from typing import TYPE_CHECKING, Any, Final, Generic, TypeVar

from belfry.lab.notices import AwayQuote, Depth, Fill, Quote, Status, Trade, dollars
from belfry.lab.tickets import MARKET, Order, Price
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent
from belfry_schemas.osi import canonical
from belfry_schemas.times import EASTERN, SECOND

if TYPE_CHECKING:
    from belfry.lab.seat import Seat, Timer

HOOKS: Final = (
    "on_start", "on_quote", "on_trade", "on_depth", "on_status", "on_away_quote", "on_fill", "on_report", "on_stop"
)  # fmt: skip
Value = TypeVar("Value")


class _Reading(Generic[Value]):
    """A property that gives way to a subclass's own attribute, since names such as `cash` are anyone's first choice."""

    def __init__(self, read: Callable[[Any], Value]) -> None:
        self._read, self.__doc__ = read, read.__doc__

    def __get__(self, strategy: object, _: object = None) -> Value:
        return self if strategy is None else self._read(strategy)  # type: ignore[return-value]


class _NoSeat:
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        raise RuntimeError("a strategy has no market until it starts: do this in on_start, not in __init__")


class Strategy:
    """Subclass it, and override the `on_` methods that you need. docs/backtesting.md is the guide."""

    #: The symbols that it hears of. If there are none, it hears of all.
    symbols: Sequence[str] = ()
    _belfry_seat: "Seat" = _NoSeat()  # type: ignore[assignment]

    def on_start(self) -> None:
        """Before anything else."""

    def on_quote(self, quote: Quote) -> None:
        """The best bid or offer, or its size, has changed."""

    def on_trade(self, trade: Trade) -> None:
        """Anyone has traded."""

    def on_depth(self, depth: Depth) -> None:
        """One of the five best prices on a side has changed."""

    def on_status(self, status: Status) -> None:
        """A symbol is halted, or trades again."""

    def on_away_quote(self, quote: AwayQuote) -> None:
        """Another market's quote has changed. Belfry's feeds do not carry these, so a live strategy gets none."""

    def on_fill(self, fill: Fill) -> None:
        """One of its orders has traded. Its position, cash and fees already count this."""

    def on_report(self, event: BaseEvent) -> None:
        """Any of its own events, as a type from `belfry.events`: accepted, rejected, cancelled and the rest."""

    def on_stop(self) -> None:
        """After everything else. It is too late to send orders."""

    def buy(self, symbol: str, qty: int, price: Price | None = MARKET, **fields: object) -> Order:
        """Any field of an `order` command may be given by keyword. With no price and no `kind`, it is at the market."""
        return self._belfry_seat.enter(symbol, fields.pop("side", "buy"), qty, price, fields)

    def sell(self, symbol: str, qty: int, price: Price | None = MARKET, **fields: object) -> Order:
        """As `buy`. For a short sale, add `side="short"`."""
        return self._belfry_seat.enter(symbol, fields.pop("side", "sell"), qty, price, fields)

    def cancel(self, order: Order | str) -> None:
        """An order, or its id. It can still trade until the cancel arrives."""
        self._belfry_seat.cancel(order)

    def cancel_all(self, symbol: str | None = None) -> None:
        self._belfry_seat.cancel_all(symbol and canonical(symbol))

    def replace(self, order: Order | str, **fields: object) -> None:
        """With the fields of a `replace` command, such as `price` and `qty`, the new total."""
        self._belfry_seat.replace(order, fields)

    def send(self, command: BaseCommand | Mapping[str, object]) -> None:
        """Any command that a member may send, such as `quotes`. A dict needs no `member`."""
        self._belfry_seat.send(command)

    def after(self, seconds: float | timedelta, action: Callable[[], object]) -> "Timer":
        """Call `action` once. The result has a `cancel()`."""
        return self._belfry_seat.timer(seconds, action, False)

    def every(self, seconds: float | timedelta, action: Callable[[], object]) -> "Timer":
        return self._belfry_seat.timer(seconds, action, True)

    def stop(self) -> None:
        """End the run."""
        self._belfry_seat.floor.agenda.stop()

    def quote(self, symbol: str) -> Quote:
        """The latest that has reached it."""
        return self._belfry_seat.quote(symbol)

    def position(self, symbol: str) -> int:
        """Shares or contracts bought less those sold, in this run."""
        positions = self._belfry_seat.account.positions
        return positions[symbol] if symbol in positions else positions.get(canonical(symbol), 0)

    @_Reading
    def cash(self) -> Decimal:
        """Dollars received less those paid, fees included."""
        return dollars(self._belfry_seat.account.cash)

    @_Reading
    def fees(self) -> Decimal:
        """Paid so far. Negative if its rebates are the greater."""
        return dollars(self._belfry_seat.account.fees)

    @_Reading
    def orders(self) -> list[Order]:
        """Those that are open as far as it has heard, oldest first."""
        return list(self._belfry_seat.open)

    @_Reading
    def now_ns(self) -> int:
        return self._belfry_seat.floor.agenda.now_ns

    @_Reading
    def now(self) -> datetime:
        """The market's time, in New York."""
        seconds, rest_ns = divmod(self._belfry_seat.floor.agenda.now_ns, SECOND)
        return datetime.fromtimestamp(seconds, EASTERN).replace(microsecond=rest_ns // 1000)

    @_Reading
    def random(self) -> Random:
        """Its own generator, which follows `--seed`."""
        return self._belfry_seat.random
