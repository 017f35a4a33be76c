// Signing in, polling, the order ticket, and moving through the log.

import * as draw from "./draw.js";

const { $ } = draw;
const ticket = $("ticket").elements;
const POLL_MS = 400;
const state = { token: sessionStorage.getItem("token"), symbol: "", view: null, past: null, subject: null };

async function ask(path, query = {}, options = {}) {
  const headers = { Authorization: `Bearer ${state.token}`, ...options.headers };
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, { ...options, headers });
  const body = await response.json();
  if (response.status === 401 || (response.status === 403 && !state.view)) signOut(body.detail);
  if (!response.ok || body?.detail) throw new Error(body.detail);
  return body;
}

const send = (command) => ask("/v1/commands", {}, { method: "POST", body: JSON.stringify(command) });

function signIn(token) {
  state.token = token;
  sessionStorage.setItem("token", token);
}

function signOut(problem = "") {
  sessionStorage.removeItem("token");
  Object.assign(state, { token: null, view: null, past: null, subject: null });
  $("desk").hidden = true;
  $("sign-in").hidden = false;
  $("sign-in-problem").textContent = problem;
}

function choose(symbol) {
  state.symbol = $("symbol").value = symbol.trim().toUpperCase();
  ticket.venue.replaceChildren(...draw.venuesOf(state.symbol).map((venue) => draw.make("option", venue)));
  ticket.price.value = "";
  goLive();
}

function showMarket(market, trades, isPast) {
  draw.ladder(market, state.symbol, isPast);
  draw.auction(market.auction, Date.parse(market.at.replace(/(\.\d{3})\d+/, "$1")));
  draw.tape(trades);
  draw.chart(trades);
  $("clock").textContent = `${market.at.slice(0, 10)} ${market.at.slice(11, isPast ? 23 : 19)} ET`;
  $("mode").textContent = isPast ? "REPLAY" : "LIVE";
  $("mode").className = `badge ${isPast ? "gold" : "buy"}`;
}

async function refresh() {
  const { symbol, token } = state;
  const view = await ask("/console/view", { symbol, member: ticket.member.value });
  if (!symbol) return choose(view.symbols.find((each) => each.status === "trading")?.symbol ?? "ZVZZT");
  const trades = state.past ? null : (await ask("/console/trades", { symbol })).trades.reverse();
  if (symbol !== state.symbol || token !== state.token) return;
  state.view = view;
  document.body.className = view.role;
  [$("sign-in").hidden, $("desk").hidden] = [true, false];
  $("who").textContent = view.role === "operator" ? "Operator" : view.member;
  ticket.member.readOnly = view.role !== "operator";
  if (view.role === "operator") {
    draw.services(view.services);
    if ($("members").children.length !== view.members.length) {
      $("members").replaceChildren(...view.members.map((member) => draw.make("option", member)));
    }
    $("slider").max = view.seq;
  } else {
    ticket.member.value = view.member;
  }
  draw.symbols(view.symbols, symbol);
  draw.account(view);
  $("volume").textContent = state.past ? "–" : draw.count(view.symbols.find((e) => e.symbol === symbol)?.volume ?? 0);
  if (state.past) return;
  showMarket(view, trades, false);
  if (!$("slider").matches(":active")) $("slider").value = view.seq;
  $("place").textContent = `seq ${draw.count(view.seq ?? 0)}`;
}

async function guarded(work) {
  try {
    await work();
    $("problem").textContent = "";
  } catch (error) {
    $("problem").textContent = error.message;
  }
}

// Moves are made one at a time. Each is a function of where the last one ended; a drag keeps only its latest.
const moves = [];
let moving = false;

async function travel(move, replacesOthers = false) {
  if (replacesOthers) moves.length = 0;
  moves.push(move);
  state.past ??= { seq: state.view.seq + 1 };
  if (moving) return;
  moving = true;
  $("past-panel").ariaBusy = "true";
  while (moves.length && state.past) {
    try {
      await visit(moves.shift()(state.past.seq));
    } catch (error) {
      draw.sentences("lines", [], error.message);
    }
  }
  moving = false;
  $("past-panel").ariaBusy = "false";
}

async function visit(target) {
  const { symbol, subject } = state;
  const past = await ask("/console/past", { symbol, ...subject, ...target });
  const trades = past.tape.trades.reverse();
  if (!state.past || symbol !== state.symbol) return;
  state.past = past;
  showMarket(past, trades, true);
  if (!moves.length) $("slider").value = past.seq;
  const offset = past.offset === null ? "" : ` · offset ${draw.count(past.offset)}`;
  $("place").textContent = `partition ${past.partition}${offset} · seq ${draw.count(past.seq)}`;
  draw.sentences("lines", past.lines, `Nothing happened in ${symbol} just here.`);
  draw.sentences("story", past.story, subject ? "It had not been entered yet." : "Press Why? beside an order or a fill.");
}

function goLive() {
  moves.length = 0;
  state.past = state.subject = null;
  $("story-name").textContent = "";
  draw.sentences("lines", [], "Move the slider, or step back, to see the book as it was.");
  draw.sentences("story", [], "Press Why? beside an order or a fill.");
}

function outcomeOf(event) {
  const detail = event.reason ?? (event.price ? `${event.qty ?? event.leaves} at ${event.price}` : "");
  const text = `${event.type.replace("_", " ")} ${detail} (${event.rule}) `;
  return draw.make("div", text, { rejected: "sell", trade: "buy" }[event.type] ?? "dim");
}

async function submit(command) {
  try {
    const own = (event) => [event.id, event.buy_id, event.sell_id].includes(command.id);
    $("outcome").replaceChildren(...(await send(command)).filter(own).slice(-3).map(outcomeOf));
  } catch (error) {
    $("outcome").replaceChildren(draw.make("div", error.message, "sell"));
  }
}

$("ticket").onsubmit = (event) => {
  event.preventDefault();
  const { display, ...fields } = Object.fromEntries(new FormData(event.target));
  const id = `web-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;
  const order = { ...fields, type: "order", symbol: state.symbol, id, side: event.submitter.value };
  if (order.kind === "market") delete order.price;
  if (order.venue.endsWith("O")) order.capacity = "customer";
  submit({ ...order, ...{ hidden: { hidden: true }, reserve: { max_floor: 100 } }[display] });
};

// Enter in a field would press the first button, and a side should never be chosen by accident.
$("ticket").onkeydown = (event) => event.key !== "Enter" || event.target.tagName === "BUTTON";

$("orders").onclick = $("fills").onclick = (event) => {
  const { action } = event.target.dataset;
  if (!action) return;
  const order = JSON.parse(event.target.closest("tr").dataset.order);
  const { member } = state.view;
  if (action === "cancel") return submit({ type: "cancel", symbol: order.symbol, member, id: order.id, venue: order.venue });
  if (order.symbol !== state.symbol) choose(order.symbol);
  state.subject = { member, id: order.first_id, order_id: order.order_id, entered: order.seq };
  $("story-name").textContent = `${member} ${order.id}`;
  travel(() => ({ seq: 0 }), true);
};

$("symbols").onclick = ({ target }) => target.closest("tr")?.dataset.symbol && choose(target.closest("tr").dataset.symbol);
$("ladder").onclick = ({ target }) => (ticket.price.value = target.closest("tr")?.dataset.price ?? ticket.price.value);
$("symbol").onchange = ({ target }) => choose(target.value);
$("by-venue").onchange = () => state.past?.bids && draw.ladder(state.past, state.symbol, true);
$("slider").oninput = ({ target: { value } }) => travel(() => ({ seq: Math.max(1, value) }), true);
$("back").onclick = () => travel((seq) => ({ seq: Math.max(1, seq - 1) }));
$("forward").onclick = () => state.past && travel((seq) => ({ seq, forward: 1 }));
$("live").onclick = goLive;
$("sign-out").onclick = () => signOut();
$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(event.target.elements.token.value.trim());
  event.target.reset();
};

const code = new URLSearchParams(location.hash.slice(1)).get("code");
history.replaceState(null, "", location.pathname);
if (code) {
  await guarded(async () => signIn((await ask("/console/sign-in", {}, { method: "POST", headers: { "Belfry-Code": code } })).token));
} else if (!state.token) {
  signOut();
}
for (;;) {
  if (state.token && !document.hidden) await guarded(refresh);
  await new Promise((resolve) => setTimeout(resolve, state.view ? POLL_MS : 50 + POLL_MS * !!$("problem").textContent));
}
