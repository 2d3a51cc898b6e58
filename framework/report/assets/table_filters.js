// The filters of a table's columns. Each has a `field` to show, and says which texts it `keeps`: null for all.

const byLabel = new Intl.Collator("en", { numeric: true }).compare;
const CHOICES_WITHOUT_SEARCH = 15;

// Any number of a column's labels.
function labelFilter(name, choices, onchange) {
  const summary = el("summary");
  const boxes = choices.map(() => el("input", { type: "checkbox" }));
  const items = choices.map((text, n) => el("label", {}, boxes[n], text || "(empty)"));
  const chosen = () => choices.filter((_, n) => boxes[n].checked);
  const describe = () => {
    const texts = chosen().map((text) => text || "(empty)");
    const which = texts.length > 3 ? `${texts.length} of ${choices.length}` : texts.join(", ") || "any";
    summary.replaceChildren(`${capital(words(name))}: `, el("strong", {}, clipped(which, 30)));
  };
  const changed = () => {
    describe();
    onchange();
  };
  for (const box of boxes) box.onchange = changed;
  const clear = link("Clear", () => {
    for (const box of boxes) box.checked = false;
    changed();
  });
  const search = el("input", { type: "search", placeholder: "Find", ariaLabel: `Find a ${words(name)}` });
  search.oninput = () =>
    items.forEach((item, n) => (item.hidden = !choices[n].toLowerCase().includes(search.value.toLowerCase())));
  const list = el("div", { role: "group", ariaLabel: name }, choices.length > CHOICES_WITHOUT_SEARCH && search, items, clear);
  const field = el("details", { className: "picker", hidden: choices.length < 2 }, summary, list);
  field.ontoggle = () => {
    list.style.left = "0";
    list.style.left = `${Math.min(0, document.documentElement.clientWidth - 8 - list.getBoundingClientRect().right)}px`;
  };
  field.onkeydown = ({ key }) => {
    if (key !== "Escape") return;
    field.open = false;
    summary.focus();
  };
  describe();
  return { field, keeps: () => (chosen().length ? new Set(chosen()) : null) };
}

for (const type of ["click", "focusin"])
  document.addEventListener(type, ({ target }) => {
    for (const picker of document.querySelectorAll(".picker[open]")) picker.open = picker.contains(target);
  });

// A range of years or ages. `ends` gives the end of the bin that each choice begins, if the table has bins.
function rangeFilter(name, choices, ends, onchange) {
  const place = (text) => (known(parseFloat(text)) ? parseFloat(text) : Number.MAX_VALUE);
  const sorted = [...choices].sort((a, b) => place(a) - place(b));
  const label = (text, otherwise) => (known(parseFloat(text)) ? year(Number(text)) : text.replace("inf", "") || otherwise);
  const moved = (own, other) => () => {
    if (from.selectedIndex > to.selectedIndex) other().selectedIndex = own().selectedIndex;
    onchange();
  };
  const stem = capital(name.replace(/_start$/, ""));
  const firsts = sorted.map((text) => label(text, "(empty)"));
  const lasts = ends ? sorted.map((text) => label(ends.get(text), text ? "no limit" : "(empty)")) : firsts;
  const from = chooser(`${stem} from`, firsts, moved(() => from, () => to));
  const to = chooser(ends ? "up to" : "to", lasts, moved(() => to, () => from), sorted.length - 1);
  to.ariaLabel = `${stem} to`;
  return {
    field: el("span", { className: "range", hidden: sorted.length < 2 }, from.field, to.field),
    keeps: () => new Set(sorted.slice(from.selectedIndex, to.selectedIndex + 1)),
  };
}
