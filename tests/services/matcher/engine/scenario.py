"""The scenario language of scenarios/*.txt.

    = name  [tags]        a new exchange: BZX, ZVZZT, Wednesday 2016-06-01 at 10:00
    buy a 100 10.00 ...   a command: its type, its usual fields in order, then field=value and flags
    > trade a b ...       all the events that the line above causes, in order (routine ones are left out)
    fault                 a fault in the engine halts the symbol

Each case runs as written, mirrored to the other side of the market around $10, and both ways again below
$1, where $10.01 becomes $0.5001. The tags `one-sided` and `dollars` leave out the variants that a rule does
not treat alike; such a case has a twin that spells the other out. The cases for options run as written.

Cases run in the latest edition. Those in editions.txt run in each, and `1>` or `2>` marks an event of only that one.
"""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import msgspec

from belfry import offline
from belfry_matcher.snapshots import freeze, thaw
from belfry_runtime.config import Config, ExchangeConfig
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.packed.structs import pack, unpack_all
from belfry_schemas.prices import parse_price, price_text
from belfry_schemas.reading import COMMAND_TYPES, read_fields

SERIES = "ZVZZT 160617C00010000"
SIDES = ("buy", "sell", "short", "short_exempt")
POSITIONAL = {
    "order": "side id qty price",
    "cancel": "id",
    "replace": "id",
    "away_quote": "center bid ask",
    "last_sale": "center price",
    "bands": "lower upper",
    "route_result": "id center qty price",
    "self_help": "center",
    "clock": "at",
    "edition": "edition",
    "member": "member",
    "venue": "venue",
    "index_value": "value prev_close",
    "ipo": "issue_price",
    "erroneous_filing": "exec_id",
    "erroneous_ruling": "exec_id decision",
    "erroneous_appeal": "exec_id",
    "appeal_ruling": "exec_id decision price",
    "broken_print": "from_at until_at",
    "market_event": "from_at until_at decision",
    "position": "qty",
    "position_limit": "limit",
    "exercise": "qty",
    "exercise_advice": "qty",
}
ALIASES = {"quote": "away_quote", "sale": "last_sale", "at": "clock", "restrict": "short_sale_restriction"}
SHOWN = {
    "replaced": "id kept_priority",
    "posted": "id shown_qty rule",
    "repriced": "id price shown_price rule",
    "queued": "id until rule",
    "elected": "id rule",
    "pending": "id request rule",
    "cancelled": "id qty rule",
    "rejected": "id rule",
    "route": "id center qty price rule",
    "route_fill": "id center qty price",
    "route_return": "id center qty",
    "route_cancel": "id center",
    "route_bust": "id qty",
    "unclaimed_fill": "affected_member qty",
    "error_position": "incident rule",
    "error_resolution": "decision member qty",
    "review": "member exec_id status rule",
    "trade_break": "exec_id rule",
    "trade_adjusted": "exec_id new_price rule",
    "trading_status": "status until rule",
    "price_test": "on",
    "band_state": "state",
    "auction_summary": "auction qty price",
    "auction_update": "auction reference_price buy_qty sell_qty indicative_price auction_only_price",
    "ipo_viewer": "member bids asks",
    "official_price": "kind price rule",
    "retail_liquidity": "side on",
    "quote_obligation": "member side met",
    "risk_monitor": "member symbol status measure",
    "position": "member account qty",
    "position_limit": "member side status qty limit rule",
    "exercise": "member status qty shares rule",
    "appeal": "member exec_id status rule",
    "market_event": "penalty contracts notional trades unpriced",
}
OPPOSITES = {"buy": "sell", "bids": "asks", "11.13(a)(4)(A)": "11.13(a)(4)(B)"}
OPPOSITES |= {value: key for key, value in OPPOSITES.items()}
PRICE = re.compile(r"(?<![\w.:(-])(discretion=|peg_offset=)?(-?\d+\.\d+)(?![\d.(:])")


@dataclass
class Case:
    name: str
    tags: list
    lines: list = field(default_factory=list)
    edition: int = LATEST_EDITION


def load():
    cases = []
    for path in sorted(Path(__file__).parent.glob("scenarios/*.txt")):
        for line in map(str.strip, path.read_text().splitlines()):
            if line.startswith("= "):
                name, *tags = line[2:].split()
                tags += ["options", "one-sided", "dollars"] if "options" in (path.stem, *tags) else []
                cases.append(Case(f"{path.stem}:{name}", tags))
            elif line and not line.startswith("#"):
                cases[-1].lines.append(" ".join(line.split()))
    for case in cases:
        case.lines = repeated(case.lines)
    return [variant for case in cases for each in editions(case) for variant in variants(each)]


def repeated(lines):
    """The lines from `repeat 1 200` to `end` stand for 200 copies, with `{n}` counting them."""
    if not (starts := [place for place, line in enumerate(lines) if line.startswith("repeat ")]):
        return lines
    start, end = starts[0], lines.index("end")
    first, last = map(int, lines[start].split()[1:])
    copies = [line.replace("{n}", str(n)) for n in range(first, last + 1) for line in lines[start + 1 : end]]
    return lines[:start] + copies + repeated(lines[end + 1 :])


def editions(case):
    if "from-edition-1" in case.tags:
        return [replace(case, edition=1)]
    if not case.name.startswith("editions:"):
        return [case]
    return [
        Case(
            f"{case.name}:{edition}",
            case.tags,
            [line.removeprefix(str(edition)) for line in case.lines if line[1:2] != ">" or line[0] == str(edition)],
            edition,
        )
        for edition in range(1, LATEST_EDITION + 1)
    ]


def variants(case):
    found = [case]
    if "one-sided" not in case.tags:
        found.append(replace(case, name=f"{case.name}:mirrored", lines=[mirror(line) for line in case.lines]))
    if "dollars" not in case.tags:
        found += [replace(each, name=f"{each.name}:sub-dollar", lines=list(map(shrink, each.lines))) for each in found]
    return found


def map_prices(line, change):
    words = line.split()
    cites = line.startswith(">") and (words[1] == "trade" or SHOWN.get(words[1], "").endswith("rule"))
    rule = [words.pop()] if cites else []

    def changed(found):
        return (found[1] or "") + price_text(parse_price(format(change(found[1], Decimal(found[2])), "f")))

    return [PRICE.sub(changed, word) for word in words] + rule


def mirror(line):
    flip = {None: lambda price: 20 - price, "discretion=": lambda price: price, "peg_offset=": lambda price: -price}
    words = [OPPOSITES.get(word, word) for word in map_prices(line, lambda name, price: flip[name](price))]
    if words[0] in ("quote", "bands"):
        first = 2 if words[0] == "quote" else 1
        words[first : first + 2] = words[first + 1], words[first]
    if words[:2] == [">", "auction_update"]:
        words[4:6] = words[5], words[4]
    return " ".join(word.replace("side=buy", "side=sell") for word in words)


def shrink(line):
    return " ".join(map_prices(line, lambda name, price: price / 100 if name else (price + 40) / 100))


def command_for(line, defaults):
    words = line.split()
    kind = "order" if words[0] in SIDES else ALIASES.get(words[0], words[0])
    words = words if kind == "order" else words[1:]
    fields = {name: value for name, value in defaults.items() if name in COMMAND_TYPES[kind].__struct_fields__}
    fields |= {"qty": 100} if kind == "last_sale" else {}
    for name in POSITIONAL.get(kind, "").split():
        if words and "=" not in words[0]:
            value, _, size = words.pop(0).partition("x") if name in ("bid", "ask") else (words.pop(0), "", "")
            fields |= {"kind": value} if value == "market" else {} if value == "-" else {name: value}
            fields |= {f"{name}_qty": size} if size else {}
    for word in words:
        name, equals, value = word.partition("=")
        fields[name] = value.replace("~", " ") if equals else True
    if kind == "quotes":
        sizes = dict(zip(("bid", "bid_qty", "ask", "ask_qty"), re.split("[x/]", fields["quotes"]), strict=True))
        fields["quotes"] = [{"symbol": SERIES} | {name: int(n) if n.isdigit() else n for name, n in sizes.items()}]
    return read_fields(fields | {"type": kind})


def spell(value):
    if isinstance(value, list):
        return ",".join(f"{qty}@{price or 'market'}" for price, qty in value) or "-"
    if isinstance(value, str) and re.match(r"\d{4}-", value):
        return value[11:19]
    return {None: "-", True: "yes", False: "no"}[value] if value is None or isinstance(value, bool) else str(value)


def describe(event, tags, asked):
    """An event's lines, or none for a routine one."""
    kind = event.__struct_config__.tag
    fields = msgspec.structs.asdict(event)
    rule = (fields.get("rule") or "").replace(" ", "-")
    if kind == "trade":
        ids = [event.buy_id, event.sell_id]
        # The remover first, so that the line reads the same in a mirror.
        first, second = sorted(ids) if event.remover is None else ids if event.remover == "buy" else ids[::-1]
        return [f"> trade {first} {second} {event.qty} {event.price} {rule}"]
    if kind == "book":
        entries = [f"{each.id}:{each.qty}@{each.price}/{each.shown_qty}" for each in getattr(event, asked)]
        return [" ".join([">", asked, *entries])]
    if kind == "series_listed" and "listings" in tags:
        return [f"> series_listed {spell(event.feed_symbol)}"]
    routine = kind not in SHOWN or (kind == "posted" and rule in ("11.12(a)", "11.9(c)(11)", "21.8(a)"))
    if routine or (kind in ("auction_update", "ipo_viewer") and "information" not in tags):
        return []
    return [" ".join([">", kind, *[spell((fields | {"rule": rule})[name]) for name in SHOWN[kind].split()]])]


def play(case, forgetful=False, without=None):
    """Returns the case as the engine would write it, and every event. `forgetful` restores a snapshot at each step.

    `without` names a switch to turn off.
    """
    exchange = offline.start(Config(exchange=ExchangeConfig(edition=None if without else case.edition)))
    if without:
        setattr(exchange.engine.system.edition, without, False)
    defaults = {"symbol": "ZVZZT", "member": "AAAA", "venue": "BZX"}
    defaults |= {"symbol": SERIES, "venue": "BZXO", "capacity": "firm"} if "options" in case.tags else {}
    transcript, events = [], []
    for line in case.lines:
        if line.startswith(">"):
            continue
        transcript.append(line)
        if line.startswith("use "):
            defaults |= dict(word.replace("~", " ").split("=") for word in line.split()[1:])
            continue
        if line == "fault":
            listing = exchange.engine.system.listings[defaults["symbol"]]
            listing.faulted = listing.halted = True
            continue
        exchange.play(pack(command_for("book" if line in ("bids", "asks") else line, defaults)))
        caused = unpack_all(exchange.engine.take())
        assert not exchange.engine.faults, exchange.engine.faults
        if forgetful:
            # The engine itself stays, since it is the one that is given each year's calendar.
            restored = thaw(freeze(exchange.engine))
            exchange.engine.system, restored.system = restored.system, exchange.engine.system
        transcript += [text for event in caused for text in describe(event, case.tags, line)]
        events += caused
    return transcript, events
