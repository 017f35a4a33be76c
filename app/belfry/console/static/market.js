// The public market: symbols, the book, a price's queue, the auction and the trades.

import { $, capital, count, eastern, make, ordinal, patch, short, sum, table, write } from "./dom.js";

const MOST_IN_QUEUE = 12;

export const sizeOf = (level, venues) => sum(venues.map((venue) => level.venues[venue] ?? 0));

const rowsThatFit = (id) => $(id).parentElement.clientHeight / parseFloat(getComputedStyle($(id)).lineHeight);

// Where figures are long, the venues' columns give way.
function giveWay(id) {
  $(id).classList.remove("narrow");
  $(id).classList.toggle("narrow", $(id).offsetWidth > $(id).parentElement.clientWidth);
}

export function symbols(list, chosen) {
  const chips = list.map(({ symbol, status, last }) => {
    const note = status === "trading" ? make("span.price", last) : make("span.gold", status === "halted" ? "halted" : "auction");
    const attributes = { key: symbol, "data-symbol": symbol, "aria-pressed": `${symbol === chosen}`, tabindex: -1 };
    return make("button", [make("b", short(symbol)), " ", note], attributes);
  });
  patch($("symbols"), chips);
}

// `own` has the viewer's displayed size by price. Without it this is the past, which has hidden size in its place.
export function ladder(market, picked, own) {
  const { venues } = market;
  const largest = Math.max(1, ...[...market.bids, ...market.asks].map((level) => sizeOf(level, venues)));
  const size = (qty) => (qty ? count(qty) : "");
  const line = (side, noun) => (level) => {
    const { price } = level;
    const total = sizeOf(level, venues);
    const pick = { "aria-label": `${noun} at ${price}`, "aria-pressed": `${+price === +picked}`, tabindex: -1 };
    const centers = Object.entries(level.away).map(([center, qty]) => `${center} ${count(qty)}`);
    const cells = [
      make("td", make(`button.price.${side}`, price, pick)),
      make(`td.number.bar.${side}`, size(total), { share: total / largest }),
      ...venues.map((venue) => make("td.number.venue", size(level.venues[venue]))),
      make("td.number.blue", size(sum(Object.values(level.away))), { title: centers.join(", ") }),
      make("td.number.gold", size(own ? own[price] : level.venues.hidden)),
    ];
    return make("tr", cells, { key: side + price, "data-price": price });
  };
  const [bid, ask] = market.nbbo;
  write("nbb", bid ?? "none");
  write("nbo", ask ?? "none");
  const heads = ["Price", "Size.number", ...venues.map((venue) => `${venue}.number.venue`), "Away.number"];
  heads.push(own ? "Yours.number" : "Hidden.number");
  const places = Math.max(...[bid, ask].map((price) => price?.split(".")[1]?.length ?? 2));
  const gap = market.halted ? "halted" : bid && ask ? `spread ${(ask - bid).toFixed(places)}` : "";
  const between = make("div", [make("span.sell", "↑ Offers to sell"), make("span", gap), make("span.buy", "Bids to buy ↓")]);
  const middle = make("tr.spread", make("td", between, { colspan: heads.length }), { key: "spread" });
  // As many whole rows as fit, with the spread always in the middle.
  const fit = Math.max(3, Math.floor((rowsThatFit("ladder") - 2.2) / 2));
  const asks = market.asks.slice(0, fit).map(line("sell", "Offer"));
  const bids = market.bids.slice(0, fit).map(line("buy", "Bid"));
  const blank = () => make("tr", make("td", "\u00a0", { colspan: heads.length }), { "aria-hidden": "true" });
  const rows = [...Array.from({ length: fit - asks.length }, blank), ...asks.reverse(), middle, ...bids];
  const empty = market.halted ? "Halted. Orders wait for the re-opening." : "The book is empty.";
  patch($("ladder"), table(heads, asks.length + bids.length ? rows : [], empty));
  giveWay("ladder");
}

export function queue(view, price) {
  write("queue-price", price && `at ${price}`);
  const hasOwn = (each) => each.orders.some((order) => order.own);
  const lines = view.queues.toSorted((a, b) => hasOwn(b) - hasOwn(a)).map(({ venue, side, orders }) => {
    const chips = orders.flatMap(({ qty, own, member }, place) => {
      const label = own ? `You ${count(qty)}, ${ordinal(place + 1)}` : count(qty);
      return own || place < MOST_IN_QUEUE ? make(own ? "li.own" : "li", label, { title: member }) : [];
    });
    if (chips.length < orders.length) chips.push(make("li.more", `and ${count(orders.length - chips.length)} more`));
    return make("div", [make(`b.${side}`, `${venue} ${side === "buy" ? "bids" : "offers"}`), make("ol", chips)]);
  });
  const away = [...view.bids, ...view.asks].filter((level) => +level.price === +price).flatMap((level) => Object.entries(level.away));
  if (away.length) {
    lines.push(make("div", [make("b.blue", "Away"), make("span", away.map(([center, qty]) => `${center} ${count(qty)}`).join(", "))]));
  }
  patch($("queue"), lines.length ? lines : [make("p.empty", "Nobody is waiting at this price.")]);
}

export function auction(market) {
  $("auction").hidden = !market.auction;
  if (!market.auction) return;
  const { kind, due_ms, update } = market.auction;
  const seconds = Math.max(0, Math.round((due_ms - Date.parse(market.at.replace(/(\.\d{3})\d+/, "$1"))) / 1000));
  const fact = (name, value, kind = "") => make("div", [make("dt", name), make(`dd.${kind}`, value ?? "none")]);
  patch($("auction"), [
    fact(`${capital(kind.replace("_", " "))} auction in`, `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`),
    fact("Indicative price", update?.indicative_price, "price.gold"),
    fact("Reference", update?.reference_price, "price"),
    fact("Auction only", update?.auction_only_price, "price"),
    fact("To buy", update && count(update.buy_qty)),
    fact("To sell", update && count(update.sell_qty)),
  ]);
}

export function tape(trades) {
  const fit = Math.max(1, Math.floor(rowsThatFit("tape") - 1.1));
  const latest = trades.slice(-fit - 1);
  const rows = latest.map(({ exec_id, ms, venue, price, qty }, place) => {
    const move = Math.sign(price - (latest[place - 1]?.price ?? price));
    const arrow = make("span.arrow", ["▼", "", "▲"][move + 1]);
    const cells = [
      make("td.dim", eastern.format(ms)),
      make(`td.number.${["sell", "", "buy"][move + 1]}`, [make("span.price", price), arrow]),
      make("td.number", count(qty)),
      make("td.number.dim.venue", venue),
    ];
    return make("tr", cells, { key: exec_id });
  });
  patch($("tape"), table(["Time", "Price.number", "Size.number", "Venue.number.venue"], rows.reverse().slice(0, fit), "No trades yet."));
  giveWay("tape");
  write("last", trades.at(-1)?.price ?? "none");
}
