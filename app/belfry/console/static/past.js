// Looking back: an order's story, and for the operator, the market at any command.

import { $, capital, count, make, short, write } from "./dom.js";
import { ask, state } from "./session.js";

function sentences(lines, withMoment) {
  const items = lines.map(({ text, rule, nbbo, at, seq }) => {
    const time = at.slice(11, 19);
    const rewind = { "data-seq": seq, "aria-label": `Rewind to ${time}, command ${seq}` };
    const when = state.view.role === "operator" ? make("button.link", time, rewind) : time;
    const moment = withMoment ? [when, ` · bid ${nbbo[0] ?? "none"}, offer ${nbbo[1] ?? "none"} `] : [];
    return make("li", [text, make("small.dim", [...moment, rule && make("span.gold", `Rule ${rule}`)])]);
  });
  return make("ol.sentences", items);
}

let asked = null;

export async function explain({ symbol, id, first_id, order_id, seq }) {
  const question = (asked = { symbol, member: state.view.member, id: first_id, order_id, entered: seq });
  $("steps").hidden = true;
  write("story-name", `${short(symbol)}, ${id}`);
  $("story").replaceChildren(make("p.empty", "Replaying the log…"));
  $("why").focus();
  const parts = await ask("/console/why", question).then(
    ({ lines, meanings }) => [...meanings.map((text) => make("p.meaning", text)), sentences(lines, true)],
    (error) => [make("p.empty.warn", `${capital(error.message)}.`)],
  );
  if (question === asked) $("story").replaceChildren(...parts);
}

// Moves are made one at a time. Each is a function of where the last one ended; a drag keeps only its latest.
const moves = [];
let moving = false;

async function travel(move, replacesOthers = false) {
  if (replacesOthers) moves.length = 0;
  moves.push(move);
  state.past ??= { seq: state.view.seq + 1 };
  $("trade").classList.add("replay");
  if (moving) return;
  moving = true;
  write("place", "Replaying the log…");
  while (moves.length && state.past) {
    await visit(moves.shift()(state.past.seq)).catch((error) => {
      $("lines").replaceChildren(make("p.empty.warn", `${capital(error.message)}.`));
    });
  }
  moving = false;
}

async function visit(target) {
  const { symbol } = state;
  const past = await ask("/console/past", { symbol, ...target });
  if (!state.past || symbol !== state.symbol) return;
  state.past = past;
  document.dispatchEvent(new Event("moved"));
  if (!moves.length) $("slider").value = past.seq;
  const offset = past.offset === null ? "" : ` · offset ${count(past.offset)}`;
  write("place", `partition ${past.partition}${offset} · seq ${count(past.seq)}`);
  $("lines").replaceChildren(past.lines.length ? sentences(past.lines) : make("p.empty", `Nothing happened in ${symbol} just here.`));
}

export function goLive() {
  moves.length = 0;
  state.past = null;
  $("trade").classList.remove("replay");
  $("lines").replaceChildren();
}

$("story").onclick = ({ target: { dataset } }) => {
  if (!dataset.seq) return;
  if (asked.symbol !== state.symbol) document.dispatchEvent(new CustomEvent("choose", { detail: asked.symbol }));
  travel(() => ({ seq: dataset.seq }), true);
};
$("slider").oninput = ({ target: { value } }) => travel(() => ({ seq: Math.max(1, value) }), true);
$("back").onclick = () => travel((seq) => ({ seq: Math.max(1, seq - 1) }));
$("forward").onclick = () => state.past && travel((seq) => ({ seq, forward: 1 }));
$("live").onclick = goLive;
