// The operator's tasks. The server gives their forms, questions and answers, so nothing here knows any verb.

import { $, capital, make, table, write } from "./dom.js";
import { ask, post } from "./session.js";

const LARGEST_UPLOAD_MB = 10;
const words = (name) => capital(name.replaceAll(/[-_]/g, " "));
let menu = null;
let chosen = null;

// Help has `code` marks, as in a terminal.
const marked = (text) => text.split("`").map((piece, place) => (place % 2 ? make("code", piece) : piece));

function field({ name, kind, help, required, choices }) {
  if (kind === "download") return [];
  const terms = { name, id: `field-${name}`, required: required && "", "aria-describedby": `help-${name}` };
  const type = { flag: "checkbox", upload: "file" }[kind];
  const input = choices
    ? make("select", ["", ...choices].map((choice) => make("option", choice || "Choose…", { value: choice })), terms)
    : make("input", [], { ...terms, type, autocomplete: "off", spellcheck: "false" });
  const label = make("label", [words(name), required && make("span.dim", " (needed)")], { for: terms.id });
  return make(`div.${kind}`, [label, input, make("small.dim", marked(help), { id: `help-${name}` })]);
}

export async function openTasks() {
  if (menu) return;
  menu = [];
  $("verbs").replaceChildren(make("p.empty", "Loading the tasks…"));
  try {
    menu = await ask("/console/tasks");
  } catch (error) {
    menu = null;
    throw error;
  }
  const button = ({ verb, help }) => make("button", words(verb), { "data-verb": verb, title: help });
  const sections = [...new Set(menu.map((task) => task.section))];
  $("verbs").replaceChildren(
    ...sections.flatMap((section) => [make("h2", section), make("div", menu.filter((task) => task.section === section).map(button))]),
  );
  choose(menu[0].verb);
}

function choose(verb) {
  chosen = menu.find((task) => task.verb === verb);
  for (const button of $("verbs").querySelectorAll("button")) button.ariaPressed = button.dataset.verb === verb;
  write("task-name", words(verb));
  write("task-run", chosen.looks ? "Show" : words(verb));
  $("task-help").replaceChildren(...marked(chosen.help));
  $("task-fields").replaceChildren(...chosen.fields.flatMap(field));
  $("task").hidden = false;
  $("result").replaceChildren(make("p.dim", running.has(verb) && "Working…"));
  if (chosen.looks) run();
}

async function upload(file) {
  if (file.size > LARGEST_UPLOAD_MB << 20) throw new Error(`the console takes files of up to ${LARGEST_UPLOAD_MB} MB; use \`belfry admin\``);
  const reader = new FileReader();
  await new Promise((onload, onerror) => Object.assign(reader, { onload, onerror }).readAsDataURL(new Blob([file])));
  return { name: file.name, content: reader.result.split(",")[1] ?? "" };
}

function agrees(question) {
  write("question", question);
  $("confirm").returnValue = "no";
  $("confirm").showModal();
  return new Promise((resolve) => ($("confirm").onclose = () => resolve($("confirm").returnValue === "yes")));
}

function part({ kind, text, names, numbers, rows }) {
  if (kind === "record") return make("dl.record", rows.map(([name, value]) => make("div", [make("dt", words(name)), make("dd", value)])));
  if (kind === "table") {
    const lines = rows.map((row) => make("tr", row.map((cell, place) => make(numbers[place] ? "td.number" : "td", cell))));
    return make("table", table(names.map((name, place) => words(name) + (numbers[place] ? ".number" : "")), lines));
  }
  if (kind === "printed") return make("pre", text);
  return make(`p.${kind}`, [{ error: "Error: ", notice: "Note: " }[kind], ...marked(text)]);
}

function saveLink(verb, base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/zip" }));
  return make("p", make("a", `Download ${verb}.zip`, { href, download: `${verb}.zip` }));
}

// By verb, its latest run while that is under way.
const running = new Map();

async function run() {
  const { verb, looks } = chosen;
  // A second press must not change anything twice.
  if (running.has(verb) && !looks) return;
  const task = { verb, values: {}, user: $("user").value };
  running.set(verb, task);
  $("result").replaceChildren(make("p.dim", "Working…"));
  let parts;
  try {
    for (const [name, value] of new FormData($("task"))) {
      if (value instanceof File) task.upload = value.name ? await upload(value) : null;
      else if (value !== "") task.values[name] = value.trim();
    }
    let answer = await post("/console/tasks", task);
    if (answer.question) {
      const nothing = { parts: [{ kind: "dim", text: "Nothing was done." }] };
      answer = (await agrees(answer.question)) ? await post("/console/tasks", { ...task, confirmed: true }) : nothing;
    }
    parts = [...(answer.download ? [saveLink(verb, answer.download)] : []), ...answer.parts.map(part)];
  } catch (error) {
    parts = [part({ kind: "error", text: error.message })];
  }
  if (running.get(verb) !== task) return;
  running.delete(verb);
  if (chosen.verb === verb) $("result").replaceChildren(...parts);
  // What a task did, and above all a new password, must not be lost because another has been chosen since.
  else if (!looks) $("result").before(make("div.late", [make("b", `${words(verb)}:`), ...parts]));
}

$("verbs").onclick = ({ target }) => {
  if (!target.dataset.verb) return;
  for (const late of document.querySelectorAll(".late")) late.remove();
  choose(target.dataset.verb);
  $("task-name").focus();
};
$("task").onsubmit = (event) => {
  event.preventDefault();
  run();
};
