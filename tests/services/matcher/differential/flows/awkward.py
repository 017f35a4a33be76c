"""Values that the schemas allow and that nobody sends. Each is where a packed form could lose something."""

from functools import cache

from msgspec import inspect
from msgspec.structs import replace

# Fields and words that the release does not know.
LATER = (
    "route_to",
    "max_option_price_away_pct",
    "profile",
    "fees",
    "processor",
    "partial",
    "reset",
    "sub_penny",
    "midpoint_discretionary",
    "risk_reset",
    "underlying_print",
    "no_appeal",
    "mtp_keeps_qty",
    "mpid",
    "group",
    "shown_as",
    "tags",
    "quote_update",
    "Replace.tif",
    "Refused.price",
    "Refused.cancel_if_rejected",
)
LARGEST = 10**18
_TEXTS = (
    "é", "注文-7", "🔔" * 64, "x" * 64, 'a"b', "a\\b", "\\u0041", "a/b", " ", " a ", "a\tb", "a\nb", "\x00", "a\x00",
    "\x1f", "\x7f", "\x80", "\xa0", "\u2028", "\ufeff", "ß", "ß" * 64, "ǆ", "null", "0", "BZX", "BTRD", "bzx",
    "quote-BZXO-buy",
)  # fmt: skip
_PRICES = (
    "0", "-0", "0.00", "-0.00", "-1.00", "0.0001", "0.00005", "0.000001", "0.0000001", "0.9999", "1", "1.0001", "10",
    "010.5", "10.010", "10.005", "10.000000001", "99.99", "100", "999999.99", "999999.90", "999999.999999", "1000000",
    "999999999999", "999999999999.999999", "-999999999999.999999", "999999999999." + "9" * 24, "0." + "0" * 23 + "1",
    "10.01\n",  # The `$` that ends the schema's pattern also matches before a newline.
)  # fmt: skip
_COUNTS = (0, -1, 1, 2, 99, 101, 999_999, 999_999, 10**6, 10**9 - 1, 10**9, 2**31, 2**32 + 100, LARGEST, -LARGEST)
_TIMES = (
    "00:00:00", "15:30:00.5", "17:00:00", "23:59:59.999999999", "20:00:00Z", "12:00:00-05:00", "12:00:00+99:99",
    "2016-06-01T19:00:00Z", "2016-02-30T10:00:00", "0001-01-01T00:00:00", "9999-12-31T23:59:59.999999999+00:00",
)  # fmt: skip


def respell(flow, command):
    """The same command, with its prices and the names whose case does not matter written another way."""
    changes = {}
    for name, kind in _fields(type(command)):
        value = getattr(command, name)
        if isinstance(value, str) and flow.odds(0.6):
            if _is_price(kind):
                changes[name] = _respelt_price(flow, value)
            elif name in ("symbol", "underlying"):
                changes[name] = flow.pick((value.lower(), f" {value} ", value.replace(" ", "")))
            elif name in ("center", "listing", "strategy", "post_away", "name"):
                changes[name] = value.lower()
        elif name == "quotes":
            changes[name] = [respell(flow, each) for each in value]
    return replace(command, **changes)


def distort(flow, command):
    """The command with one field at an extreme, or just at some other value of its type."""
    name, kind = flow.pick(_fields(type(command)))
    return replace(command, **{name: _value(flow, kind, getattr(command, name))})


def rename(flow, command):
    """The command with an odd id that is still unique, so that the order lives to be traded and cancelled."""
    for name in ("new_id", "request_id", "account", "origin", "id"):
        if value := getattr(command, name, None):
            return replace(command, **{name: (value + flow.pick(_TEXTS))[:64]})
    return command


@cache
def _fields(struct):
    fields = [(field.name, field.type) for field in inspect.type_info(struct).fields]
    return [each for each in fields if each[0] not in LATER and f"{struct.__name__}.{each[0]}" not in LATER]


def _is_price(kind):
    while isinstance(kind, inspect.Metadata | inspect.UnionType):
        kind = kind.type if isinstance(kind, inspect.Metadata) else kind.types[0]
    return (getattr(kind, "pattern", None) or "").startswith("^-?")


def _respelt_price(flow, text):
    sign, (whole, _, fraction) = "-" * text.startswith("-"), text.lstrip("-").partition(".")
    fraction = fraction.rstrip("0").ljust(flow.pick((0, 0, 3, 6, 7, 9, 24)), "0")
    return sign + whole.rjust(flow.pick((0, 0, 3, 12)), "0") + ("." + fraction if fraction else "")


def _value(flow, kind, old):
    match kind:
        case inspect.Metadata():
            return _value(flow, kind.type, old)
        case inspect.UnionType():
            return _value(flow, kind.types[0] if flow.odds(0.7) else flow.pick(kind.types), old)
        case inspect.NoneType():
            return None
        case inspect.BoolType():
            return not old
        case inspect.LiteralType():
            values = ("limit", "market") if "pegged" in kind.values else kind.values
            return flow.pick([each for each in values if each not in LATER])
        case inspect.IntType():
            return max(kind.ge, min(kind.le, flow.pick(_COUNTS)))
        case inspect.StrType(pattern=None):
            texts = ("", "🔔" * kind.max_length, '"' * kind.max_length) if not kind.min_length else ()
            return flow.pick(texts if texts and flow.odds(0.5) else _TEXTS)
        case inspect.StrType():
            return flow.pick(_PRICES if _is_price(kind) else _TIMES)
        case inspect.ListType(item_type=inspect.StructType()):
            return [distort(flow, each) for each in old * flow.pick((0, 1, 1, 2))]
        case inspect.ListType():
            return [flow.pick(_TEXTS) for _ in range(flow.pick((0, 1, 3, 64)))]
    return old
