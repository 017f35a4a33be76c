"""Events as Parquet tables of trades, quotes and a strategy's fills, written as they come."""

from pathlib import Path
from typing import TYPE_CHECKING, Final, NamedTuple, Self

from belfry.importers.research import research_library
from belfry.parquet import ParquetFile, kinds_of
from belfry_marketdata.books import Books
from belfry_marketdata.levels import Levels
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_runtime.errors import BadInput
from belfry_schemas.events import Posted
from belfry_schemas.packed.event_readers import EventTemplate, TradeReader
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.packed.wire import ABSENT, NO_WORD, message_end, seq_at, template_at, time_at
from belfry_schemas.packed.words import Direction, Venue
from belfry_schemas.prices import price_text

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS: Final = {
    "trades": "at:time venue symbol exec_id:count price:money qty:count remover "
    "buy_member buy_id buy_fee:money sell_member sell_id sell_fee:money seq:count",
    "quotes": "at:time venue symbol bid:money bid_qty:count ask:money ask_qty:count seq:count",
    "fills": "at:time symbol id side price:money qty:count fee:money",
}
_NO_QUOTE: Final = (None, 0, None, 0)


def _table(folder: Path, name: str) -> ParquetFile:
    return ParquetFile(folder / f"{name}.parquet", _COLUMNS[name], "writing tables", in_millionths=True)


class Tables:
    """Replaces the tables in `folder`. They can be read once it is closed."""

    def __init__(self, folder: Path, with_fills: bool = False) -> None:
        research_library("pyarrow", "writing tables")
        self._folder = folder
        # If it is set, the only symbol that gets rows.
        self.symbol: str | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # An earlier run's fills would be taken for this one's.
            (folder / "fills.parquet").unlink(missing_ok=True)
            self._trades, self._quotes = _table(folder, "trades"), _table(folder, "quotes")
            self._fills = _table(folder, "fills") if with_fills else None
        except OSError as error:
            problem = "it is a file, not a folder" if folder.is_file() else error.strerror or error
            raise BadInput(f"cannot write tables in {folder}: {problem}") from None
        self._trade = TradeReader()
        self._books = Books()
        self._quoted: dict[tuple[str, str], tuple[int | None, ...]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start_from(self, engine: Engine) -> None:
        """The events to come follow on from this engine's books, and not from those of the events so far."""
        self._books = Books()
        orders = [order for listing in engine.system.listings.values() for order in listing.live_orders()]
        self.add(pack_all([_as_posted(engine, each) for each in orders if each.state == RESTING and each.shown_qty()]))

    def add(self, packed_events: bytes) -> None:
        """Whole answers to commands, in order. A quote is taken after each command, and after each of its timers."""
        first = start = seq = at_ns = 0
        while start < len(packed_events):
            end = message_end(packed_events, start)
            next_seq, next_at_ns = seq_at(packed_events, start), time_at(packed_events, start)
            if next_seq != seq or next_at_ns != at_ns:
                self._add_quotes(packed_events[first:start], seq, at_ns)
                first, seq, at_ns = start, next_seq, next_at_ns
            if template_at(packed_events, start) == EventTemplate.TRADE:
                self._trade.read(packed_events, start, end)
                if self.symbol in (None, self._trade.symbol):
                    self._add_trade(self._trade)
            start = end
        self._add_quotes(packed_events[first:], seq, at_ns)

    def add_fill(self, at_ns: int, symbol: str, id: str, side: str, price: int, qty: int, fee: int) -> None:
        """The price and the fee are in millionths of a dollar."""
        self._fills = self._fills or _table(self._folder, "fills")
        self._fills.add((at_ns, symbol, id, side, price, qty, fee))

    def close(self) -> None:
        for table in filter(None, (self._trades, self._quotes, self._fills)):
            table.close()

    def _add_trade(self, trade: TradeReader) -> None:
        remover = None if trade.remover == NO_WORD else Direction.WORDS[trade.remover]
        what = (trade.at, Venue.WORDS[trade.venue], trade.symbol, trade.exec_id, trade.price, trade.qty, remover)
        buyer = (trade.buy_member, trade.buy_id, None if trade.buy_fee == ABSENT else trade.buy_fee)
        seller = (trade.sell_member, trade.sell_id, None if trade.sell_fee == ABSENT else trade.sell_fee)
        self._trades.add((*what, *buyer, *seller, trade.seq))

    def _add_quotes(self, events: bytes, seq: int, at_ns: int) -> None:
        books = self._books
        books.apply(events)
        for symbol, book in books.changed.items():
            for venue in {**book.bids, **book.asks} if self.symbol in (None, symbol) else ():
                quote = _best(book.bids.get(venue)) + _best(book.asks.get(venue))
                if quote != self._quoted.get((venue, symbol), _NO_QUOTE):
                    self._quoted[venue, symbol] = quote
                    self._quotes.add((at_ns, venue, symbol, *quote, seq))
        books.changed.clear()
        books.news.clear()


def _as_posted(engine: Engine, order: Order) -> Posted:
    report, book = engine.system.report, order.side.book
    whose = (book.rules.name, book.listing.symbol, order.member, order.id, order.order_id)
    side, shown = "buy" if order.side.sign > 0 else "sell", price_text(abs(order.shown))
    return Posted(report.seq, report.at, *whose, "", side, order.leaves, shown, order.shown_qty(), shown)


def _best(levels: Levels | None) -> tuple[int | None, ...]:
    price, qty = levels.best() if levels else (0, 0)
    return abs(price) if qty else None, qty


class Frames(NamedTuple):
    trades: "DataFrame"
    quotes: "DataFrame"
    # Empty if no strategy ran.
    fills: "DataFrame"


def read_tables(folder: Path | str, exact: bool = False) -> Frames:
    """What `--tables` wrote, as DataFrames in time order. Prices and fees are floats, or with `exact`, Decimals."""
    pandas = research_library("pandas", "reading tables")
    parquet = research_library("pyarrow.parquet", "reading tables")
    frames = []
    for name in Frames._fields:
        path, columns = Path(folder) / f"{name}.parquet", kinds_of(_COLUMNS[name])
        if name == "fills" and not path.exists():
            frames.append(pandas.DataFrame(columns=list(columns)))
            continue
        try:
            table = parquet.read_table(path)
        except FileNotFoundError:
            raise BadInput(f"{folder} has no {path.name}: give the folder that --tables wrote") from None
        except (OSError, ValueError) as error:
            raise BadInput(f"{path} is not a whole Parquet file; was its run cut short? ({error})") from None
        for column in [] if exact else [column for column, kind in columns.items() if kind == "money"]:
            # By way of text, which gives the nearest float. A direct cast can miss it by a bit.
            floats = table[column].cast("string").cast("float64")
            table = table.set_column(table.column_names.index(column), column, floats)
        # `replay` writes one partition after another.
        frames.append(table.sort_by("at").to_pandas())
    return Frames(*frames)
