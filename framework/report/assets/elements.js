// Building the page. Text only ever enters it as text nodes.

function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

const note = (text = "") => el("p", { className: "note" }, text);
const message = (text = "") => el("p", { className: "message" }, text);
const controls = (...items) => el("div", { className: "controls" }, ...items);
const columns = (...items) => el("div", { className: items.length === 2 ? "columns two" : "columns" }, ...items);
const link = (text, onclick) => el("button", { className: "link", onclick }, text);

function section(id, title, ...children) {
  document.querySelector("main").append(el("section", { id }, title && el("h2", {}, title), ...children));
  if (title) document.getElementById("links").append(el("a", { href: `#${id}` }, title));
}

// A labelled list, hidden when there is nothing to choose. Read its `selectedIndex`.
function chooser(label, options, onchange, chosen = 0) {
  const select = el("select", { onchange, ariaLabel: label });
  for (const text of options) select.append(el("option", {}, text));
  select.selectedIndex = chosen;
  select.field = el("label", { hidden: options.length < 2 }, label, select);
  return select;
}

// The columns for which `isNumber` holds are set to the right.
function grid(headers, rows, isNumber = () => false) {
  const line = (tag, cells) =>
    el(
      "tr",
      {},
      cells.map((cell, column) => el(tag, isNumber(column) ? { className: "number" } : {}, cell)),
    );
  const body = el(
    "tbody",
    {},
    rows.map((row) => line("td", row)),
  );
  return el("div", { className: "scroll" }, el("table", {}, el("thead", {}, line("th", headers)), body));
}

function download(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
