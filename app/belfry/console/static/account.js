// A member's orders, fills, routes and credit, and how the services are.

import { $, capital, count, make, ordinal, patch, short, table, write } from "./dom.js";

const dollars = new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", notation: "compact" }).format;
const tone = (side) => (side === "buy" ? "buy" : "sell");

function status({ standing }) {
  if (!standing?.place) return capital(standing?.note ?? "open");
  return standing.ahead ? `${ordinal(standing.place)} in queue, ${count(standing.ahead)} ahead` : "1st in queue";
}

export function orders(view) {
  const filter = $("filter").querySelector(":checked").value;
  const rows = [
    ...view.orders.map((each) => ({ ...each, row: "open", key: `${each.symbol} ${each.order_id}` })),
    ...view.fills.map((each) => ({ ...each, row: "fill", key: `${each.symbol} ${each.order_id} ${each.exec_id}` })),
  ].filter((each) => filter === "all" || filter === each.row);
  const lines = rows.sort((a, b) => b.at.localeCompare(a.at)).map((each) => {
    const { symbol, id, first_id, order_id, seq, venue } = each;
    const isOpen = each.row === "open";
    const verb = isOpen ? capital(each.side.replace("_", " ")) : each.side === "buy" ? "Bought" : "Sold";
    const button = (text, action) => make("button", text, { "data-action": action, "aria-label": `${text} ${id}` });
    const cells = [
      make("td.what", [make(`b.${tone(each.side)}`, verb), ` ${count(each.qty)} ${short(symbol)}`], { title: id }),
      make("td.number", make("span.price", each.price ?? each.kind.replace("_", " "))),
      make("td.dim.wide", venue),
      make(isOpen ? "td.words.gold" : "td.words.dim", isOpen ? status(each) : each.broken ? "Broken" : `Traded at ${each.at.slice(11, 19)}`),
      make("td.actions", [isOpen && button("Cancel", "cancel"), button("Why?", "why")]),
    ];
    const order = JSON.stringify({ symbol, id, first_id, order_id, seq, venue });
    return make(`tr.${each.row}`, cells, { key: each.key, "data-order": order });
  });
  write("mine-name", view.role === "operator" ? `Orders of ${view.member}` : "Your orders");
  patch($("mine"), table(["Order", "Price.number", "Venue.wide", "Status", "Actions.number"], lines, "None yet."));
}

export function routing(view) {
  const routes = view.routes.map((each) =>
    make("tr", [
      make("td.dim.wide", each.at.slice(11, 19)),
      make("td", each.member),
      make("td.what", [make(`b.${tone(each.side)}`, capital(tone(each.side))), ` ${count(each.qty)} ${short(each.symbol)}`]),
      make("td.number", make("span.price", each.price)),
      make("td.blue", each.center),
      each.open ? make("td.number.gold", "away") : make("td.number", count(each.filled)),
    ]),
  );
  patch($("routes"), table(["Time.wide", "Member", "Order", "Price.number", "To", "Filled.number"], routes, "Nothing has been routed."));
  const credit = view.credit.map(({ member, used, limit }) => {
    const share = used / Math.max(1, limit);
    const figures = [dollars(used), dollars(limit)].map((text) => make("td.number", text));
    return make("tr", [make("td", member), ...figures, make("td.number.bar.blue", `${(100 * share).toFixed(1)}%`, { share })]);
  });
  patch($("credit"), table(["Member", "Used.number", "Limit.number", "Share.number"], credit, "No credit has been used today."));
}

export function services(list) {
  const items = list.map(({ name, behind, trouble }) => {
    const words = trouble || (behind ? `${count(behind)} behind` : "well");
    return make("li", [make(trouble ? "b.sell" : "b.buy", trouble ? "✕ " : "✓ "), `${name} `, make("span.dim", words)]);
  });
  patch($("services"), items);
}
