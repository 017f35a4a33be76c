"""What each kind of request comes to, given its tags. `terms.py` says what the tags mean."""

from typing import Final

from msgspec.structs import replace

from belfry_protocols.fix.instruments import SIDES
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.commands import Purge, QuoteUpdate, Replace, Unlock
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import packed_text, text_at
from belfry_sequencer.entry import terms
from belfry_sequencer.entry.requests import Change, Meaning, OrderRequest
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.entry.terms import Terms, Unreadable, checked, chosen, tag_name

_NEW_KINDS: Final = terms.KINDS | {"P": "pegged"}
# What a replace is there to change, or to say of itself.
_CHANGEABLE: Final = frozenset([40, 54, 99, 111, 9619])
# Whether it may remove, and whether it may slide.
_POSTINGS: Final = {"P": (False, True), "B": (True, True), "R": (False, False), "N": (True, False)}
# BOE's PostingInstruction has no FIX tag, so it stands in for RoutingInst.
POSTING_TAG: Final = 9303
# The older MassCancel, as MassCancelInst.
_OLDER: Final = {"1": "AM", "2": "FM", "3": "AS", "4": "FS"}


def meaning_of(given: dict[int, str], seat: Seat) -> Meaning:
    meaning, tags = Meaning(), terms.with_defaults(given, seat)
    meaning.packed_tags = packed_text((terms.spelled(tags) or "")[:2000])
    try:
        order = terms.order_for(tags, seat)
    except Unreadable as error:
        meaning.problem = str(error)
        return meaning
    packed, reader = pack(order), NewOrderReader()
    reader.read(packed, 0, len(packed))
    meaning.side, meaning.tif = reader.side, reader.tif
    meaning.instructions = packed[reader.instructions_at : reader.instructions_end]
    meaning.needs_a_price = order.kind in ("limit", "stop_limit")
    if letters := tags.get(7692):
        meaning.unlock, meaning.unlocks_its_symbol = _unlock(letters, order.mpid, order.group, seat), "S" in letters
    return meaning


def _unlock(letters: str, mpid: str | None, group: int, seat: Seat) -> Unlock:
    """There are no groups of EFIDs, so `G` is `F`."""
    return Unlock(seat.member, seat.venue, mpid, None, group if "C" in letters else 0, bool({"F", "G"} & set(letters)))


def reset_for(request: OrderRequest, seat: Seat) -> Unlock:
    tags = terms.with_defaults(request.tags.given, seat)
    unlock = _unlock(tags[7692], terms.mpid_in(tags, seat), int(tags.get(7699, 0)), seat)
    return replace(unlock, security=tags[55], risk_reset=True) if "S" in tags[7692] else unlock


def tags_of(ticket: Ticket) -> dict[int, str]:
    """For an order that brought none, those that its acceptance can vouch for."""
    first = ticket.entered(AcceptedReader())
    if ticket.new_tags or first.tags:
        return terms.read_tags(text_at(ticket.new_tags, 0) if ticket.new_tags else first.tags)
    event = unpack(ticket.accepted)
    peg = next((code for code, each in terms.PEGS.items() if each["kind"] == event.kind), "")
    found = {
        1: event.account,
        18: "r" if event.tif.startswith("late_") else peg,
        40: "P" if peg else _code(terms.KINDS, event.kind) or "2",
        47: _code(terms.CAPACITIES, event.capacity),
        59: _code(terms.TIFS, event.tif.removeprefix("late_")),
        77: event.position and _code(terms.POSITIONS, event.position),
        439: event.clearing_member,
    }
    return {tag: value for tag, value in found.items() if value}


def _code(table: Terms, word: str | None) -> str:
    return next((code for code, each in table.items() if each == word), "")


def change_for(given: dict[int, str], own: dict[int, str] | None, has_tags: bool, seat: Seat) -> Change:
    """`own` is the order's tags. Without them the engine can check its kind and time in force, but nothing else."""
    cancels = given.get(9619, "Y" if seat.port is not None and seat.port.cancel_on_reject else "N") == "Y"
    template = Replace("-", seat.member, "-", seat.venue, cancel_if_rejected=cancels, origin=seat.origin)
    try:
        changes = _changes(given, own, seat)
    except Unreadable as error:
        return Change(template, str(error))
    if own is not None and has_tags:
        new = own | {tag: value for tag, value in given.items() if tag in _CHANGEABLE or tag in terms.LABELS}
        new |= {} if changes["stop_price"] else {tag: own[tag] for tag in own.keys() & {99}}
        changes["tags"] = None if terms.spelled(new) == terms.spelled(own) else terms.spelled(new)
    try:
        fixed = {name: getattr(template, name) for name in ("symbol", "member", "id", "venue", "origin")}
        return Change(checked(fixed | changes | {"cancel_if_rejected": cancels}, Replace), "")
    except Unreadable as error:
        return Change(template, str(error))


def _changes(given: dict[int, str], own: dict[int, str] | None, seat: Seat) -> Terms:
    changes: Terms = {
        "side": chosen(SIDES, given, 54, seat) if 54 in given else None,
        "stop_price": terms.amount_in(given.get(99, "0")),
        "max_floor": terms.size_in(given[111]) if 111 in given else None,
    }
    if 40 in given and (own is None or given[40] != own.get(40)):
        changes["kind"] = chosen(_NEW_KINDS, given, 40, seat)
    fixed = {tag: value for tag, value in given.items() if tag not in _CHANGEABLE and tag not in terms.LABELS}
    if own is None:
        changes["tif"] = chosen(terms.TIFS, fixed, 59, seat) if 59 in fixed else None
        for tag in fixed.keys() - {59, 115, 167}:
            raise Unreadable(f"no such live order came by this session, so {tag_name(tag, seat)} cannot be checked")
        return changes

    def order_with(more: dict[int, str]) -> object:
        return replace(terms.order_for(terms.with_defaults({54: "1"} | own | more, seat), seat), tags=None)

    for tag, value in fixed.items():
        if value != own.get(tag) and order_with({tag: value}) != order_with({}):
            raise Unreadable(f"{tag_name(tag, seat)} cannot be changed")
    return changes


def update_for(request: OrderRequest, seat: Seat) -> QuoteUpdate:
    """Raises Unreadable."""
    tags, sides = terms.with_defaults(request.tags.given, seat), request.sides or []
    may_remove, may_slide = chosen(_POSTINGS, tags, POSTING_TAG, seat)
    mtp = terms.mtp_in(tags, seat)
    fields: Terms = {"symbol": sides[0].symbol, "member": seat.member, "id": request.id, "venue": seat.venue}
    fields |= {"sides": sides, "capacity": chosen(terms.CAPACITIES, tags, 47, seat), "origin": seat.origin}
    fields |= {"may_remove": may_remove, "may_slide": may_slide, "mpid": terms.mpid_in(tags, seat)}
    fields |= {"group": int(tags.get(7699, 0)), "account": tags.get(1), "clearing_member": tags.get(439)}
    fields |= {name: mtp[name] for name in ("mtp", "mtp_scope") if mtp}
    return checked(fields | {"tags": terms.spelled(tags | terms.BY_FEED)}, QuoteUpdate)


def purge_for(request: OrderRequest, seat: Seat) -> tuple[Purge, bool]:
    """And whether it is to be acknowledged. Raises Unreadable."""
    given, is_purge = request.tags.given, seat.purpose == "purge"
    if not is_purge and not seat.for_options:
        raise Unreadable("a mass cancel of stocks goes to a purge port")
    whose, answer, locks, complex_only, dated = _instruction(given, seat)
    names_an_mpid = 115 in given or (439 in given and not seat.for_options)
    if whose == "F" and not names_an_mpid and 7700 in given:
        if not seat.for_options:
            raise Unreadable(f"{tag_name(7700, seat)} F needs {tag_name(115, seat)}")
        whose = "A"
    if locks == "L" and whose != "F":
        raise Unreadable("a lockout is for one MPID, and so needs F")
    if answer != "M" and 7695 not in given:
        raise Unreadable(f"an acknowledgment needs {tag_name(7695, seat)}")
    if request.symbol and request.groups:
        raise Unreadable("a purge is by symbol or by groups, and not by both")
    if complex_only == "C" and seat.venue == "EDGXO":
        raise Unreadable("there are no complex orders")
    mpid = terms.mpid_in(terms.with_defaults(given, seat), seat) or seat.member
    fields: Terms = {"member": seat.member, "venue": seat.venue, "symbol": request.symbol or None}
    fields |= {"origin": None if is_purge else seat.origin, "mpid": mpid if whose == "F" else None}
    fields |= {"groups": request.groups or None, "lockout": locks == "L", "spare_dated": dated == "P"}
    fields["cause"] = "acknowledged_once" if answer == "S" else "requested"
    if 0 in (request.groups or ()):
        raise Unreadable(f"{tag_name(7699, seat)} starts at 1")
    return checked(fields, Purge), answer != "M" or (is_purge and seat.for_options and 7695 in given)


def _instruction(given: dict[int, str], seat: Seat) -> tuple[str, ...]:
    """MassCancelInst's five letters, with their defaults."""
    if 7700 in given and 7693 in given and seat.purpose != "purge":
        raise Unreadable(f"give {tag_name(7700, seat)} or {tag_name(7693, seat)}, and not both")
    if 7700 in given or 7693 not in given:
        letters = given.get(7700, "")
    else:
        letters = chosen(_OLDER, given, 7693, seat) + chosen({"0": "N", "1": "L"}, {7697: "0"} | given, 7697, seat)
    allowed = ["AF", "MSB", "NL", *(["BSC", "CP"] if seat.for_options else [])]
    if not 0 < len(letters) <= len(allowed) or any(each not in allowed[place] for place, each in enumerate(letters)):
        raise Unreadable(f"{tag_name(7700, seat)} is one each of {', '.join(allowed)}")
    return tuple(letters + "AMNBC"[len(letters) :])
