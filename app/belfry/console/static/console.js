// Signing in, choosing a page and a symbol, and polling.

import * as account from "./account.js";
import { charts } from "./charts.js";
import { $, capital, count, make, patch, write } from "./dom.js";
import * as market from "./market.js";
import { explain, goLive } from "./past.js";
import { ask, signIn, signOut, state } from "./session.js";
import { openTasks } from "./tasks.js";
import { offer, pick, submit, ticket } from "./ticket.js";

const POLL_MS = 500;
const MOST_TRADES = 2000;
let tape = { trades: [] };
let wake = () => {};

function choose(symbol) {
  state.symbol = $("symbol").value = symbol.trim().toUpperCase();
  tape = { trades: [] };
  pick("");
  $("outcome").replaceChildren();
  goLive();
  wake();
}

function page() {
  const name = location.hash.slice(1);
  return name === "routing" || (name === "operate" && state.view.role === "operator") ? name : "trade";
}

function showPage() {
  if (!state.view) return;
  for (const each of document.querySelectorAll(".page")) each.hidden = each.id !== page();
  for (const link of document.querySelectorAll("header a")) link.ariaCurrent = link.hash === `#${page()}` ? "page" : null;
}

function showMarket() {
  const { view, past } = state;
  if (past && !past.bids) return;
  const [shown, trades] = past ? [past, past.tape.trades] : [view, tape.trades];
  const own = {};
  for (const { symbol, standing } of view.orders) {
    if (symbol === view.symbol && standing?.shown) own[standing.price] = (own[standing.price] ?? 0) + standing.shown;
  }
  market.ladder(shown, ticket.price.value, past ? null : own);
  market.auction(shown);
  market.tape(trades);
  charts(shown, trades);
  write("volume", past ? "–" : count(view.volume));
}

function showClock() {
  const past = page() === "trade" && state.past?.at;
  const at = past || state.view.at;
  write("clock", `${at.slice(0, 10)} ${at.slice(11, past ? 23 : 19)} ET`);
  write("mode", past ? "REPLAY" : "LIVE");
}

async function refresh() {
  const [{ symbol }, before, price] = [state, tape, ticket.price.value.trim()];
  const [view, news] = await Promise.all([
    ask("/console/view", { symbol, price, member: ticket.member.value }),
    ask("/console/trades", { symbol, after: tape.after ?? "", edition: tape.edition ?? "" }),
  ]);
  if (!symbol) return choose((view.symbols.find((each) => each.status === "trading") ?? view.symbols[0])?.symbol ?? "ZVZZT");
  if (before !== tape) return;
  tape = { ...news, trades: [...(news.whole ? [] : tape.trades), ...news.trades].slice(-MOST_TRADES) };
  const isOperator = view.role === "operator";
  if (!state.view) ticket.member.value = view.member = isOperator ? (view.members[0] ?? "AAAA") : view.member;
  Object.assign(state, { view, symbol: view.symbol });
  document.body.className = `as-${view.role}`;
  $("sign-in").hidden = true;
  write("who", isOperator ? "Operator" : view.member);
  showPage();
  showClock();
  if (page() === "routing") account.routing(view);
  if (page() === "operate") {
    account.services(view.services);
    await openTasks();
  }
  if (page() === "trade") {
    offer(view);
    market.symbols(view.symbols, view.symbol);
    market.queue(view, price);
    account.orders(view);
    if (!state.past) showMarket();
  }
  if (!isOperator) return;
  patch($("members"), view.members.map((member) => make("option", member)));
  $("slider").max = view.seq;
  if (!state.past && !$("slider").matches(":active")) $("slider").value = view.seq;
  return view.services.find((each) => each.trouble)?.trouble;
}

$("mine").onclick = ({ target }) => {
  if (!target.dataset.action) return;
  const order = JSON.parse(target.closest("tr").dataset.order);
  if (target.dataset.action === "why") return explain(order);
  submit({ type: "cancel", symbol: order.symbol, member: state.view.member, id: order.id, venue: order.venue });
};
$("filter").onchange = () => account.orders(state.view);
$("symbols").onclick = ({ target }) => target.closest("button") && choose(target.closest("button").dataset.symbol);
$("symbol").onchange = ({ target }) => choose(target.value);
$("book").addEventListener("click", () => wake());
$("sign-out").onclick = () => signOut();
$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn(event.target.elements.token.value.trim());
  event.target.reset();
  wake();
};
document.addEventListener("choose", ({ detail }) => choose(detail));
for (const [target, name] of [[document, "moved"], [window, "resize"]]) {
  target.addEventListener(name, () => state.view && page() === "trade" && (showMarket(), showClock()));
}
window.onhashchange = () => (location.hash.startsWith("#code=") ? location.reload() : (showPage(), wake()));

const code = new URLSearchParams(location.hash.slice(1)).get("code");
if (code) {
  history.replaceState(null, "", location.pathname);
  signIn((await ask("/console/sign-in", {}, { method: "POST", headers: { "Belfry-Code": code } })).token);
}
$("sign-in").hidden = !!state.token;
write("sign-in-problem", capital(sessionStorage.getItem("problem") ?? ""));
sessionStorage.removeItem("problem");
for (;;) {
  const woken = new Promise((resolve) => (wake = resolve));
  if (state.token && !document.hidden) {
    const problem = await refresh().catch((error) => {
      write("mode", "STALE");
      return error.message;
    });
    write("problem", capital(problem ?? ""));
  }
  await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, POLL_MS))]);
}
