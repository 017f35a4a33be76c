// The order ticket, and what came of the last order.

import { $, capital, count, make, patch, sum, write } from "./dom.js";
import { explain } from "./past.js";
import { post, state } from "./session.js";

export const ticket = $("ticket").elements;
// Until a price is chosen, the ticket follows the best bid.
let following = true;

export function pick(price) {
  following = price === "";
  ticket.price.value = price;
  if (state.view) offer(state.view);
}

// Fills in the ticket, and says what each button is likely to do.
export function offer(view) {
  if (ticket.venue.options[0]?.value !== view.venues[0]) ticket.venue.replaceChildren(...view.venues.map((venue) => make("option", venue)));
  const isBusy = document.activeElement === ticket.price || $("sides").matches(":hover, :focus-within");
  if (following && view.symbol === state.symbol && !(isBusy && ticket.price.value)) {
    ticket.price.value = view.nbbo[0] ?? view.auction?.update?.indicative_price ?? view.nbbo[1] ?? "";
  }
  for (const [side, sign, contra] of [["buy", 1, view.asks], ["sell", -1, view.bids]]) {
    const reaches = (level) => ticket.kind.value === "market" || sign * (ticket.price.value - level.price) >= 0;
    const met = contra.filter(reaches);
    const isPlain = ticket.kind.value === "limit" && ticket.tif.value === "day" && ticket.handling.value !== "post_only";
    let hint = met[0]?.venues[ticket.venue.value] ? "trades at once" : met.length ? "may trade or wait" : "joins the queue";
    if (view.halted) hint = "trading is halted";
    write(`${side}-hint`, isPlain && ticket.price.value ? hint : "");
  }
  write("terms", ["venue", "kind", "tif"].map((name) => ticket[name].selectedOptions[0].text).join(", "));
}

function outcome(command, events) {
  const own = events.filter((event) => [event.id, event.buy_id, event.sell_id].includes(command.id));
  const of = (type) => own.filter((event) => event.type === type);
  const [accepted, trades] = [of("accepted")[0], of("trade")];
  const traded = sum(trades.map((trade) => trade.qty));
  const gone = sum([...of("cancelled"), ...of("route")].map((event) => event.qty));
  const waiting = accepted ? accepted.qty - traded - gone : 0;
  const prices = [...new Set(trades.map((trade) => trade.price))];
  const rests = own.findLast((event) => event.shown_price)?.shown_price;
  const held = of("queued").length ? `will wait for the ${of("queued")[0].until.replaceAll("_", " ")}` : "accepted, and not displayed";
  if (rests && waiting > 0) pick(rests);
  const sentences = [
    ...of("rejected").map((event) => `Refused: ${event.reason} (Rule ${event.rule}).`),
    traded && `${command.side === "buy" ? "Bought" : "Sold"} ${count(traded)} at ${prices[0]}${prices[1] ? ` to ${prices.at(-1)}` : ""}.`,
    ...of("route").map((event) => `Sent ${count(event.qty)} to ${event.center}.`),
    ...of("cancelled").map((event) => `Cancelled ${count(event.qty)}${accepted ? `: ${event.reason}` : ""}.`),
    ...of("pending").map(() => "It will be cancelled when it is back from another market."),
    waiting > 0 && `${count(waiting)} ${rests ? `joined the queue at ${rests}` : held}.`,
  ];
  const why = accepted && Object.assign(make("button", "Why?", { type: "button" }), {
    onclick: () => explain({ ...accepted, first_id: accepted.id }),
  });
  return [make(of("rejected").length ? "span.warn" : "span", sentences.filter(Boolean).join(" ")), why].filter(Boolean);
}

export async function submit(command) {
  patch($("outcome"), [make("span.dim", "Sending…")]);
  try {
    $("outcome").replaceChildren(...outcome(command, await post("/v1/commands", command)));
  } catch (error) {
    $("outcome").replaceChildren(make("span.warn", `${capital(error.message)}.`));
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
$("ticket").onkeydown = (event) => event.key !== "Enter" || !event.target.matches("input, select");
$("ticket").oninput = ({ target }) => {
  if (target === ticket.price) following = false;
  offer(state.view);
};
$("ladder").onclick = ({ target }) => target.closest("tr[data-price]") && pick(target.closest("tr").dataset.price);
