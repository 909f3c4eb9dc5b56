// The review page's only script. Every figure is computed on the server.
//
// On a segment's page, #workbench holds the state as JSON. A control says what it does by attributes:
//   data-action   an edit of tasks/review/edits.py, whose method, origin, link and key come from
//                 the nearest data attributes of those names
//   data-view     a part of the state that changes only what is shown
// A form with data-post is sent to that address as JSON.
"use strict";

const find = (selector) => document.querySelector(selector);
const workbench = () => find("#workbench");
const currentState = () => JSON.parse(workbench().dataset.state);
const earlierPicks = [];
let queue = Promise.resolve();
let waiting = 0;
let isLeaving = false;

function notify(message) {
  find("#notice span").textContent = message || "";
  find("#notice").hidden = !message;
}

// Send JSON, and act on the reply: show its message and its HTML, or go to its location.
async function post(address, body) {
  let reply;
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(address, { method: "POST", headers, body: JSON.stringify(body) });
    const isJson = response.headers.get("Content-Type")?.includes("json");
    reply = isJson ? await response.json() : { message: await response.text() };
  } catch {
    reply = { message: "The service does not answer. Is `reserving serve` still running?" };
  }
  notify(reply.message);
  if (reply.html) {
    const template = document.createElement("template");
    template.innerHTML = reply.html;
    update(workbench(), template.content.firstElementChild);
  }
  if (reply.location) {
    isLeaving = true;
    location.assign(reply.location);
  }
  return reply;
}

// Make a node equal to its new version in place, which keeps the focus and the scroll positions.
function update(node, fresh) {
  if (node.nodeName !== fresh.nodeName) return node.replaceWith(fresh);
  if (node.nodeType !== Node.ELEMENT_NODE) return void (node.nodeValue = fresh.nodeValue);
  if (node.isEqualNode(fresh)) return;
  const hasFocus = node.nodeName === "INPUT" && node === document.activeElement;
  const isBeingTyped = hasFocus && node.value !== node.defaultValue;
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  if (node.nodeName === "INPUT" && !isBeingTyped) {
    node.checked = node.defaultChecked;
    if (node.type === "text") node.value = node.defaultValue;
    if (hasFocus) node.select();
  }
  const [children, freshChildren] = [[...node.childNodes], [...fresh.childNodes]];
  freshChildren.forEach((child, at) => (children[at] ? update(children[at], child) : node.append(child)));
  children.slice(freshChildren.length).forEach((child) => child.remove());
}

// Requests go one after another, so that each starts from the state that the last one left.
function enqueue(work) {
  document.body.ariaBusy = ++waiting > 0;
  queue = queue.then(work).catch((error) => notify(String(error)));
  queue = queue.then(() => (document.body.ariaBusy = --waiting > 0));
}

const address = (action) => `${location.pathname}/${action}${location.search}`;

// `undoTyping` puts a cell back if the server refuses what was typed into it.
function sendEdits(edits, undoTyping = () => {}) {
  enqueue(async () => {
    const state = currentState();
    const reply = await post(address("preview"), { state, edits });
    if (reply.html) earlierPicks.push(state.picks);
    else undoTyping();
  });
}

function show(change) {
  enqueue(() => {
    const state = currentState();
    return post(address("preview"), { state: { ...state, ...change(state) } });
  });
}

function undo() {
  show((state) => ({ picks: earlierPicks.pop() ?? state.picks }));
}

function editOf(control, value = control.value) {
  const edit = { action: control.dataset.action, value };
  for (const name of ["method", "origin", "link", "key"]) {
    const text = control.closest(`[data-${name}]`)?.dataset[name];
    if (text !== undefined) edit[name] = name === "key" ? JSON.parse(text) : text;
  }
  return edit;
}

function commit(input) {
  if (input.type === "checkbox") {
    const edit = editOf(input, input.checked ? "yes" : "");
    return sendEdits([edit], () => (input.checked = input.defaultChecked));
  }
  const before = input.defaultValue;
  if (input.value === before) return;
  // The typed text now counts as shown, so that the server's version of the cell replaces it.
  input.defaultValue = input.value;
  sendEdits([editOf(input)], () => (input.value = input.defaultValue = before));
}

// The nearest control in a direction of the table, as the arrow keys find it in a spreadsheet.
function neighbour(control, down, right) {
  const cell = control.closest("td");
  const rows = cell?.closest("table").rows ?? [];
  let [row, column] = [cell?.parentElement.rowIndex + down, cell?.cellIndex + right];
  for (; rows[row]?.cells[column]; row += down, column += right) {
    const found = rows[row].cells[column].querySelector("[data-action]");
    if (found) return found;
  }
}

// Spread a block of cells from Excel over the inputs of the same kind, rightwards and downwards.
function paste(input, text) {
  const edits = [];
  const sameKind = (row) => [...(row?.querySelectorAll(`input[data-action=${input.dataset.action}]`) ?? [])];
  let row = input.closest("tr");
  const first = sameKind(row).indexOf(input);
  for (const line of text.replace(/\r?\n$/, "").split(/\r?\n/)) {
    const inputs = sameKind(row).slice(first);
    for (const [at, value] of line.split("\t").entries()) {
      if (!inputs[at]) return notify("Nothing was pasted: the copied cells do not fit here.");
      if (!inputs[at].readOnly) edits.push(editOf(inputs[at], value));
    }
    row = row.nextElementSibling;
  }
  input.value = input.defaultValue;
  sendEdits(edits);
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  const { action, view } = button.dataset;
  if (action) sendEdits([editOf(button)]);
  else if (view) show(() => ({ [view]: button.value }));
  else if ("wholeRow" in button.dataset) {
    sendEdits([...button.closest("tr").querySelectorAll("[data-action]")].map((one) => editOf(one)));
  } else if ("close" in button.dataset) button.closest("dialog").close();
  else if (button.id === "undo") undo();
  else if (button.id === "open-save") enqueue(() => find("#save").showModal());
  else if (button.closest("#notice")) notify("");
});

document.addEventListener("change", ({ target }) => {
  const { value } = target;
  if (target.id === "segment") {
    target.value = target.querySelector("[selected]").value; // In case she decides to stay.
    location.search = new URLSearchParams({ segment: value });
  } else if (target.dataset.action) commit(target);
  else if (target.dataset.view === "latest_n") show(() => ({ latest_n: value }));
  else if (target.dataset.view === "shown") {
    target.value = "";
    show((state) => ({ shown: [...state.shown, value] }));
  }
});

document.addEventListener("focusin", ({ target }) => {
  if (target.matches("#workbench input")) target.select();
});

document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (event.target.matches?.("td input[data-action]") && /[\t\n]/.test(text)) {
    event.preventDefault();
    paste(event.target, text);
  }
});

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (!workbench() || target.closest("dialog")) return;
  const isCell = target.matches("input[data-action]:not([type=checkbox])");
  const isTyping = isCell && target.value !== target.defaultValue;
  const steps = { ArrowUp: [-1, 0], ArrowDown: [1, 0] };
  if (!isTyping) Object.assign(steps, { ArrowLeft: [0, -1], ArrowRight: [0, 1] });
  if (key === "z" && (event.ctrlKey || event.metaKey) && !isTyping) undo();
  else if (key === "Escape" && isCell) target.value = target.defaultValue;
  else if (key === "Enter" && isCell) {
    commit(target);
    (neighbour(target, 1, 0) ?? neighbour(target, 0, 1))?.focus();
  } else if (key in steps && target.dataset.action) neighbour(target, ...steps[key])?.focus();
  else return;
  event.preventDefault();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  const dialog = form.closest("dialog");
  if (!dialog && !form.dataset.post) return;
  event.preventDefault();
  const fields = Object.fromEntries(new FormData(form));
  const button = form.querySelector(".primary");
  button.disabled = true;
  enqueue(async () => {
    if (dialog) {
      localStorage.setItem("name", fields.name);
      const { reserve } = workbench().dataset;
      const reply = await post(address("save"), { ...fields, state: currentState(), reserve });
      // The picks from before another person's save must not come back through Undo.
      if (reply.html) earlierPicks.length = 0;
      dialog.close();
    } else await post(form.dataset.post, fields);
    button.disabled = isLeaving;
  });
});

window.addEventListener("beforeunload", (event) => {
  if (!isLeaving && workbench()?.hasAttribute("data-unsaved")) event.preventDefault();
});

if (workbench()) find("#save [name=name]").value = localStorage.getItem("name") ?? "";
