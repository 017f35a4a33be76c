"""The slowest book that could work: one list, searched in full. Limit orders that do not slide, on four venues."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal


@dataclass
class Order:
    member: str
    id: str
    venue: str
    side: str
    qty: int
    leaves: int
    price: Decimal

    @property
    def sign(self):
        return 1 if self.side == "buy" else -1


class NaiveExchange:
    def __init__(self):
        self.resting = []  # oldest first
        self.away = {}

    def apply(self, command):
        """Returns the events as tuples; `test_naive_twin.summary` gives the engine's the same shape."""
        if command["type"] == "away_quote":
            self.away[command["center"]] = {1: Decimal(command["bid"]), -1: Decimal(command["ask"])}
            return []
        member, id, venue = command["member"], command["id"], command["venue"]
        order = self.find(member, id)
        if command["type"] == "order":
            if order or not 0 < command["qty"] < 10**6:
                return [("rejected", id)]
            order = Order(member, id, venue, command["side"], command["qty"], command["qty"], Decimal(command["price"]))
            return [("accepted", id, order.qty), *self.work(order, command["tif"])]
        if order is None or order.venue != venue:
            return [("rejected", id)]
        new_id, qty = command.get("new_id", id), command.get("qty", order.qty)
        if new_id != id and self.find(member, new_id):
            return [("rejected", id)]
        if command["type"] == "cancel" or qty <= order.qty - order.leaves:
            self.resting.remove(order)
            return [("cancelled", id, order.leaves)]
        price = Decimal(command.get("price", order.price))
        keeps_place = qty <= order.qty and price == order.price
        order.id, order.leaves, order.qty, order.price = new_id, order.leaves + qty - order.qty, qty, price
        events = [("replaced", new_id, order.leaves, keeps_place)]
        if not keeps_place:
            self.resting.remove(order)
            events += self.work(order, "day")
        return events

    def find(self, member, id):
        return next((order for order in self.resting if (order.member, order.id) == (member, id)), None)

    def quotes(self, sign, leaving_out=None):
        sizes = Counter()
        for order in self.resting:
            if order.sign == sign and order.venue != leaving_out:
                sizes[order.venue, order.price] += order.leaves
        return [price for (_, price), size in sizes.items() if size >= 100] + [
            each[sign] for each in self.away.values()
        ]

    def may_trade_at(self, sign, venue, price):
        bids, offers = self.quotes(1), self.quotes(-1)
        limits = self.quotes(-sign, leaving_out=venue)
        if bids and offers and max(bids) > min(offers):
            limits = [(min(offers) if sign > 0 else max(bids)) + sign * Decimal("0.05")]
        return all(sign * (limit - price) >= 0 for limit in limits)

    def match(self, order, others):
        """Each trade is judged, for both orders, against the market as it then is."""
        sign, events = order.sign, []
        for other in sorted(others, key=lambda each: sign * each.price):
            if sign * (order.price - other.price) < 0 or not self.may_trade_at(sign, order.venue, other.price):
                break
            if (qty := min(order.leaves, other.leaves)) and self.may_trade_at(-sign, order.venue, other.price):
                order.leaves -= qty
                other.leaves -= qty
                buy, sell = (order, other) if sign > 0 else (other, order)
                events.append(("trade", buy.id, sell.id, qty, other.price, "buy" if sign > 0 else "sell"))
        return events

    def work(self, order, tif):
        sign = order.sign
        external = self.quotes(-sign, leaving_out=order.venue)
        others = [each for each in self.resting if each.venue == order.venue and each.sign != sign]
        before = [(each, each.leaves) for each in (order, *others)]
        events = self.match(order, others)
        if tif == "fok" and order.leaves:
            events = []
            for each, leaves in before:
                each.leaves = leaves
        self.resting = [each for each in self.resting if each.leaves]
        opposite = external + [each.price for each in others if each.leaves]
        if order.leaves and (tif != "day" or any(sign * (order.price - price) >= 0 for price in opposite)):
            events.append(("cancelled", order.id, order.leaves))
        elif order.leaves:
            self.resting.append(order)
        return events

    def book(self, venue, sign):
        orders = [each for each in self.resting if each.venue == venue and each.sign == sign]
        return [(each.id, each.leaves, each.price) for each in sorted(orders, key=lambda each: -sign * each.price)]
