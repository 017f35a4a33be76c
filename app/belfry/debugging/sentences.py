"""Events in plain words. Each phrase lacks its subject, which is the order."""

from typing import Final

from belfry_schemas import commands as cmd
from belfry_schemas import events as ev

# By the start of the paragraph. The first match wins.
_WHY_PRICED: Final = {
    "11.9(g)(1)(A)": "because showing its own price would lock or cross another market's quote",
    "11.9(g)(1)(B)": "because no other market's quote stands in its way any longer",
    "11.9(g)(1)(C)": "because the other markets' quote moved, and a slid order follows it",
    "11.9(g)(2)": "because Price Adjust keeps it one tick from locking another market's quote",
    "11.9(g)(4)": "because a hidden order may not be ranked through another market's quote",
    "11.9(g)(5)": "because under Rule 201 a short sale must be priced above the national best bid",
    "11.9(g)(6)": "because the national best bid let a restricted short sale move",
    "11.18(e)": "because it may not be priced outside the Price Bands",
    "11.9(c)(8)": "because it is pegged to the NBBO",
    "11.9(c)(9)": "because it is pegged to the midpoint of the NBBO",
    "11.9(c)(16)": "because a Market Maker Peg keeps its distance from the quote",
    "11.9(c)(19)": "because a Supplemental Peg follows its side of the NBBO",
    "EDGA 11.8(e)": "because a MidPoint Discretionary Order follows its side of the NBBO",
    "11.23(a)": "because a late auction order may not be priced through the quote",
    "21.1(h)": "to keep it from locking or crossing another options market",
}
_WHY_ROUTED: Final = {
    "11.13(b)(4)": "because that market locked or crossed it, and it asks to be re-routed",
    "11.13(b)(3)(E)": "because it is directed there, after this book and any dark centers",
    "11.13(b)(3)(F)": "as a Directed ISO, which passes this book by",
    "EDGX 11.11(g)": "as its routing strategy directs",
    "11.13(b)(3)(H)": "to rest there, as it asks",
    "11.13(b)(3)(M)": "for the listing market's auction",
    "11.13(b)(3)(N)": "for the listing market's auction",
    "11.13(b)(3)": "as its routing strategy directs",
    "21.9(a)(3)": "because that market locked or crossed it, and it asks to be re-routed",
    "21.9": "as its routing strategy directs",
    "": "because it is routable, this book could not fill it, and that market had a price within its limit",
}
_WHY_CORRECTED: Final = {
    "11.17(e)(2)": "because the panel overturned the Official's ruling",
    "20.6(l)": "because the panel overturned the Official's ruling",
    "20.6(e)": "because it was part of a Significant Market Event",
    "20.6(g)": "because it followed a print in the underlying that was later broken",
    "20.6(c)(4)(C)": "because the member had 200 or more Customer trades under review, and those are not broken",
}
_AWAITED: Final = {
    "stop": "a sale at its stop price",
    "wait": "its second to pass",
    "session": "its trading session",
    "opening": "the opening",
    "reopening": "the re-opening",
}


def _why(reasons: dict[str, str], rule: str) -> str:
    return next((f", {reason}" for start, reason in reasons.items() if rule.startswith(start)), "")


def _standing(event: ev.Placed) -> str:
    if not event.shown_qty:
        return f"at {event.price}, hidden"
    if event.shown_price != event.price:
        return f"at {event.price}, showing {event.shown_qty:,} at {event.shown_price}"
    return f"at {event.price}, showing {event.shown_qty:,}"


def phrase(event: ev.BaseEvent, buying: bool = True) -> str:
    """`buying` says which side of a trade is the subject. Empty for an event that is about no order."""
    match event:
        case ev.Accepted():
            kind = event.kind.replace("_", " ").replace("mid peg", "Mid-Point Peg")
            terms = f"{event.side.replace('_', ' ')} {event.qty:,} {event.symbol}"
            terms += f" at {event.price}" if event.price else ""
            shown = f", and went on the book showing {event.shown_qty:,}" if event.shown_qty else ""
            return f"was accepted on {event.venue}: {terms} ({kind}, {event.tif.upper()}){shown}"
        case ev.Posted() if event.rule == "11.12(a)(6)":
            return f"was refilled from its reserve {_standing(event)}, and went to the back of the queue"
        case ev.Posted():
            return f"went on the book {_standing(event)}"
        case ev.Repriced() if event.price is None:
            return "went idle, because there is no price to peg to"
        case ev.Repriced():
            return f"was ranked {_standing(event)}{_why(_WHY_PRICED, event.rule)}"
        case ev.Replaced():
            name = f" as {event.id}" if event.id != event.previous_id else ""
            place = "kept its place" if event.kept_priority else "lost its place, as a new price or a larger size does"
            return f"was replaced{name}: {event.qty:,}{f' at {event.price}' if event.price else ''}. It {place}"
        case ev.Trade():
            other = f"{event.sell_member} {event.sell_id}" if buying else f"{event.buy_member} {event.buy_id}"
            role = "in an auction" if event.remover is None else "adding liquidity"
            role = "removing liquidity" if event.remover == ("buy" if buying else "sell") else role
            what = f"{event.qty:,} at {event.price} {'from' if buying else 'to'} {other}"
            left = event.buy_leaves if buying else event.sell_leaves
            rest = f"with {left:,} left" if left else "and was filled"
            role += ", within discretion to the midpoint" if event.rule == "EDGA 11.8(e)" else ""
            return f"{'bought' if buying else 'sold'} {what}, {role}, {rest}"
        case ev.Cancelled():
            what = f"had {event.qty:,} cancelled" if event.leaves else f"was cancelled, with {event.qty:,} unfilled"
            monitored = ", and the Risk Monitor allows no execution past a limit" if event.rule == "21.16" else ""
            return f"{what}: {event.reason}{monitored}"
        case ev.Rejected():
            return f"{'was' if event.command == 'order' else f'had a {event.command}'} rejected: {event.reason}"
        case ev.Queued():
            awaited = _AWAITED.get(event.until, f"the {event.until.replace('_', ' ')}")
            return f"was held off the book, to wait for {awaited}"
        case ev.Elected():
            return "was elected, because its stop price was reached"
        case ev.Pending():
            return f"had its {event.request} held until its routed shares were back"
        case ev.Route():
            return f"routed {event.qty:,} to {event.center} at {event.price}{_why(_WHY_ROUTED, event.rule)}"
        case ev.RouteFill():
            return f"was filled for {event.qty:,} at {event.price} on {event.center}, with {event.leaves:,} left"
        case ev.RouteReturn():
            return f"got {event.qty:,} back from {event.center}: {event.reason}"
        case ev.RouteCancel():
            return f"was recalled from {event.center}"
        case ev.TradeBreak() | ev.RouteBust():
            return f"had its trade of {event.qty:,} at {event.price} broken{_why(_WHY_CORRECTED, event.rule)}"
        case ev.TradeAdjusted() if event.reinstated:
            return f"had its broken trade of {event.qty:,} reinstated at {event.new_price}, on appeal"
        case ev.TradeAdjusted():
            why = _why(_WHY_CORRECTED, event.rule)
            return f"had its trade of {event.qty:,} at {event.price} adjusted to {event.new_price}{why}"
    return ""


def cause(command: cmd.BaseCommand) -> str:
    """What another's command did, as the start of a sentence."""
    match command:
        case cmd.AwayQuote():
            return f"{command.center} quoted {command.bid or 'no bid'} by {command.ask or 'no offer'}"
        case cmd.LastSale():
            return f"{command.center} printed {command.qty:,} at {command.price}"
        case cmd.Bands():
            return f"The Price Bands became {command.lower} to {command.upper}"
        case cmd.NewOrder():
            price = f" at {command.price}" if command.price else ""
            return f"{command.member} sent {command.id} to {command.venue}: {command.side} {command.qty:,}{price}"
        case cmd.Cancel() | cmd.Replace():
            return f"{command.member} asked to {cmd.command_type(command)} {command.id}"
        case cmd.RouteResult():
            return f"{command.center} answered {command.member} {command.id}'s route"
        case cmd.Clock():
            return "Time passed"
    return f"The exchange took a `{cmd.command_type(command)}` command"
