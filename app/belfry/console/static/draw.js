// Turns views into elements. Text goes in as text only, since ids and symbols are members' own.

export const $ = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString("en-US");
export const venuesOf = (symbol) => (symbol.length > 15 ? ["BZXO", "EDGXO"] : ["BZX", "BYX", "EDGA", "EDGX"]);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const tone = (side) => (side === "buy" ? "buy" : "sell");
const eastern = new Intl.DateTimeFormat("en-GB", { timeZone: "America/New_York", timeStyle: "medium" });

export function make(tag, content = "", className = "") {
  const element = document.createElement(tag);
  element.append(...[content].flat());
  element.className = className;
  return element;
}

const cell = (content, className) => make("td", content, className);
const row = (cells, data = {}) => {
  const element = make("tr", cells.map((each) => (each instanceof HTMLTableCellElement ? each : cell(each))));
  Object.assign(element.dataset, data);
  return element;
};

function bar(text, share, className) {
  const element = cell(text, `bar ${className}`);
  element.style.setProperty("--share", `${Math.min(100, 100 * share)}%`);
  return element;
}

function button(text, action) {
  const element = make("button", text);
  element.dataset.action = action;
  return element;
}

function fill(id, heads, rows, whenEmpty) {
  const body = make("tbody", rows.length ? rows : row([Object.assign(cell(whenEmpty, "empty"), { colSpan: 9 })]));
  const head = make("thead", make("tr", heads.map((each) => make("th", each, each.toLowerCase()))));
  // A row that is replaced between a press and its release loses the click.
  const fresh = head.outerHTML + body.outerHTML;
  if ($(id).drawn !== fresh && !$(id).matches(":active")) {
    $(id).drawn = fresh;
    $(id).replaceChildren(head, body);
  }
}

export function symbols(list, chosen) {
  const rows = list.map((each) => {
    const name = each.symbol.replace(/ +/, " ").replace(/([CP])0*(\d+)(\d{3})$/, (_, k, a, b) => `${k}${+`${a}.${b}`}`);
    const last = each.status === "trading" ? (each.last ?? "") : cell(each.status === "halted" ? "HALT" : "AUCTION", "gold");
    const element = row([name, last], { symbol: each.symbol });
    element.classList.toggle("chosen", each.symbol === chosen);
    return element;
  });
  fill("symbols", ["Symbol", "Last"], rows, "Nothing has been ordered yet");
}

export function ladder(market, symbol, withHidden) {
  const venues = venuesOf(symbol);
  const columns = $("by-venue").checked ? venues : [];
  const total = (level) => sum(venues.map((venue) => level.venues[venue] ?? 0));
  const largest = Math.max(1, ...[...market.bids, ...market.asks].map(total));
  const size = (qty) => (qty ? count(qty) : "");
  const line = (side) => (level) =>
    row(
      [
        cell(level.price, side),
        bar(size(total(level)), total(level) / largest, side),
        ...columns.map((venue) => size(level.venues[venue])),
        ...(withHidden ? [cell(size(level.venues.hidden), "gold")] : []),
        cell(Object.entries(level.away).map(([center, qty]) => `${center} ${qty}`).join(" "), "blue"),
      ],
      { price: level.price },
    );
  // Only a round lot is part of the NBBO.
  const lot = venues.length === 2 ? 1 : 100;
  const counts = (level) => [...venues.map((venue) => level.venues[venue]), ...Object.values(level.away)];
  const [bid, ask] = [market.bids, market.asks].map((side) => side.find((l) => counts(l).some((qty) => qty >= lot)));
  $("nbb").textContent = bid?.price ?? "–";
  $("nbo").textContent = ask?.price ?? "–";
  const heads = ["Price", "Total", ...columns, ...(withHidden ? ["Hidden"] : []), "Other markets"];
  const gap = bid && ask ? `spread ${(ask.price - bid.price).toFixed(bid.price < 1 && lot > 1 ? 4 : 2)}` : "one-sided";
  const middle = make("tr", Object.assign(cell(market.halted ? "halted" : gap), { colSpan: heads.length }), "spread");
  const fit = Math.max(3, Math.floor(($("ladder").parentElement.clientHeight - 40) / 34));
  const [asks, bids] = [market.asks.slice(0, fit).map(line("sell")), market.bids.slice(0, fit).map(line("buy"))];
  const padding = Array.from({ length: fit - asks.length }, () => row([" "]));
  const rows = asks.length + bids.length ? [...padding, ...asks.reverse(), middle, ...bids] : [];
  fill("ladder", heads, rows, market.halted ? "Halted: orders are waiting for the auction" : "The book is empty");
}

export function auction(state, nowMs) {
  $("auction-name").textContent = state?.kind.replace("_", " ") ?? "";
  const update = state?.update ?? {};
  const seconds = Math.max(0, Math.round((state?.due_ms - nowMs) / 1000));
  const facts = state
    ? {
        "Runs in": `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`,
        "Indicative price": update.indicative_price,
        "Reference price": update.reference_price,
        "Auction-only price": update.auction_only_price,
        "Buy shares": update.buy_qty?.toLocaleString("en-US"),
        "Sell shares": update.sell_qty?.toLocaleString("en-US"),
      }
    : { "None is under way": "" };
  $("auction").replaceChildren(...Object.entries(facts).flatMap(([k, v]) => [make("dt", k), make("dd", v ?? "–")]));
}

export function tape(trades) {
  const rows = (trades ?? []).slice(0, 40).map((trade, place) => {
    const before = trades.slice(place + 1).find((other) => other.price !== trade.price);
    const direction = before ? (+trade.price > +before.price ? "buy" : "sell") : "";
    const time = `${eastern.format(trade.ms)}.${String(trade.ms % 1000).padStart(3, "0")}`;
    return row([cell(time, "dim"), trade.venue, cell(trade.price, direction), count(trade.qty)]);
  });
  fill("tape", ["Time", "Venue", "Price", "Size"], rows, trades ? "No trades yet" : "Postgres is not answering");
  $("last").textContent = trades?.[0]?.price ?? "–";
}

export function chart(newestFirst) {
  const canvas = $("chart");
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const trades = [...(newestFirst ?? [])].reverse();
  if (!trades.length) return;
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `10px ${colour("digits")}`;
  const prices = trades.map((trade) => +trade.price);
  const [low, high] = [Math.min(...prices) - 0.01, Math.max(...prices) + 0.01];
  const [first, last] = [trades[0].ms, Math.max(trades.at(-1).ms, trades[0].ms + 1000)];
  const [right, floor] = [width - 58, height - 20];
  const x = (ms) => 10 + ((ms - first) / (last - first)) * (right - 16);
  const y = (price) => 12 + ((high - price) / (high - low)) * (floor - 56);

  const step = Math.ceil(((high - low) * 100) / 7) / 100;
  for (let price = Math.ceil(low / step) * step; price <= high + 1e-9; price += step) {
    pen.fillStyle = colour("line");
    pen.fillRect(10, Math.round(y(price)), right - 10, 1);
    pen.fillStyle = colour("dim");
    pen.fillText(price.toFixed(2), right + 8, y(price) + 4);
  }
  for (const share of [0, 1 / 3, 2 / 3]) {
    const ms = first + share * (last - first);
    pen.fillText(eastern.format(ms), x(ms), height - 6);
  }
  const volumes = new Map();
  for (const trade of trades) {
    const at = 6 * Math.floor(x(trade.ms) / 6);
    volumes.set(at, (volumes.get(at) ?? 0) + trade.qty);
  }
  const busiest = Math.max(...volumes.values());
  pen.fillStyle = "#2f4562";
  for (const [at, qty] of volumes) pen.fillRect(at, floor, 4, (-32 * qty) / busiest);

  pen.beginPath();
  trades.forEach((trade, place) => {
    pen.lineTo(x(trade.ms), y(prices[Math.max(0, place - 1)]));
    pen.lineTo(x(trade.ms), y(prices[place]));
  });
  pen.lineTo(right, y(prices.at(-1)));
  pen.strokeStyle = colour("blue");
  pen.lineWidth = 1.25;
  pen.stroke();
  pen.fillStyle = colour("blue");
  pen.fillRect(right + 3, y(prices.at(-1)) - 8, 53, 16);
  pen.fillStyle = colour("ground");
  pen.fillText(trades.at(-1).price, right + 8, y(prices.at(-1)) + 4);
}

export function account(view) {
  const why = () => (view.role === "operator" ? [button("Why?", "why")] : []);
  const what = (each) => [each.symbol, cell(each.side, tone(each.side)), count(each.qty), each.price ?? each.kind];
  const data = (each) => ({ order: JSON.stringify(each) });
  const orders = view.orders.map((each) =>
    row([each.id, each.venue, ...what(each), [...why(), button("Cancel", "cancel")]], data(each)),
  );
  fill("orders", ["Id", "Venue", "Symbol", "Side", "Open", "Price", ""], orders, `${view.member} has no open orders`);
  const fills = view.fills.map((each) =>
    row([cell(each.at.slice(11, 19), "dim"), each.venue, ...what(each), why()], data(each)),
  );
  fill("fills", ["Time", "Venue", "Symbol", "Side", "Size", "Price", ""], fills, `${view.member} has no fills`);
  const routes = view.routes.map((each) => {
    const filled = each.open ? cell("away", "gold") : cell(`${each.filled}/${each.qty}`, each.filled ? "" : "dim");
    return row([each.member, cell(each.center, "blue"), each.symbol, cell(each.price, tone(each.side)), filled]);
  });
  fill("routes", ["Member", "To", "Symbol", "Price", "Filled"], routes, "Nothing has been routed");
  const dollars = new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", notation: "compact" }).format;
  const credit = view.credit.map(({ member, used, limit }) => {
    const share = used / Math.max(1, limit);
    return row([member, dollars(used), cell(dollars(limit), "dim"), bar(`${(100 * share).toFixed(1)}%`, share, "blue")]);
  });
  fill("credit", ["Member", "Used", "Limit", ""], credit, "No credit has been used today");
}

export function services(list) {
  const rows = list.map((each) => {
    return row([[make("span", "● ", each.trouble ? "sell" : "buy"), each.name], count(each.behind ?? ""), each.trouble]);
  });
  fill("services", ["Service", "Behind", "Trouble"], rows, "");
}

export function sentences(id, lines, whenEmpty) {
  const items = lines.map((line) =>
    make("li", [
      line.text,
      make("small", line.rule && `Rule ${line.rule}`, "gold"),
      make("small", id === "story" ? `NBBO ${line.nbbo.map((price) => price ?? "none").join(" × ")}` : "", "dim"),
    ]),
  );
  $(id).replaceChildren(...(items.length ? items : [make("li", whenEmpty, "dim")]));
}
