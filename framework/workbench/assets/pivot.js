// Any table of a finished run, turned and charted.

class Pivot {
  constructor() {
    this.asked = {};
    [this.heading, this.controls, this.table] = [el("h2"), controls(), el("div")];
    this.chart = new Chart("pivot-chart", 300);
    this.node = el("div", { id: "pivot", hidden: true }, this.heading, this.controls, columns(this.table, this.chart.node));
  }

  async show(run = this.run) {
    this.run = run;
    const found = await askModel("pivot", { run, asked: this.asked });
    const { table, measure, down, across, filters } = found;
    this.asked = { table, measure, down, across, filters: Object.fromEntries(filters.map(({ name, chosen }) => [name, chosen])) };
    const set = (holder, key) => (value) => {
      if (key === "table") this.asked = { table: value };
      else holder[key] = value;
      return this.show();
    };
    const named = (name) => capital(words(name)) || "Nothing";
    this.node.hidden = false;
    this.heading.textContent = `The tables of run ${run}`;
    keepingFocus(this.controls, () =>
      this.controls.replaceChildren(
        picker("Table", found.tables, table, set(this.asked, "table"), named),
        picker("Measure", found.measures, measure, set(this.asked, "measure"), named),
        picker("Down", [...found.dimensions, ""], down, set(this.asked, "down"), named),
        picker("Across", [...found.dimensions.filter((name) => name !== down), ""], across, set(this.asked, "across"), named),
        ...filters.map(({ name, choices, chosen }) => picker(named(name), choices, chosen, set(this.asked.filters, name))),
        link("Download as CSV", () => this.save(found)),
      ),
    );
    const text = (value) => (value === null ? "" : Math.abs(value) >= 1000 ? fixed(value) : significant(value, 4));
    const rows = found.rows.map((label, n) => [label, ...found.cells[n].map(text)]);
    this.table.replaceChildren(grid([down ? named(down) : "", ...found.columns], rows, (column) => column > 0));
    this.table.firstChild.classList.add("tall");
    this.draw(found, named);
  }

  draw({ rows, columns, cells, down, measure, filters }, named) {
    const shown = rows.map((_, n) => n).filter((n) => rows[n] !== "all" || rows.length === 1);
    const starts = shown.map((n) => parseFloat(rows[n]));
    const isLine = /^(year|age|cohort|period|time)$/.test(down) && starts.length > 1 && starts.every(known);
    const traces = columns.slice(0, 20).map((name, column) => ({
      x: isLine ? starts : shown.map((_, n) => n), y: shown.map((n) => cells[n][column]), name: plain(clipped(name)),
      ...(isLine ? { mode: "lines" } : { type: "bar" }),
      ...hover(shown.map((n) => `${name}, ${rows[n]}: ${significant(cells[n][column], 7)}`)),
    }));
    const xaxis = isLine ? timeAxis(`${named(down)}, from`) : labelAxis("", shown.map((n) => rows[n]));
    const subtitle = [...filters.map(({ name, chosen }) => `${named(name)}: ${chosen}`), columns.length > 20 && "The first 20 columns"].filter(Boolean).join(". ");
    this.chart.draw({ title: named(measure), subtitle, traces, layout: { xaxis, yaxis: axis(""), colorway: SCENARIO_COLOURS } });
  }

  save({ table, down, rows, columns, cells }) {
    const quoted = (text) => `"${(/^[=+\-@\t\r]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
    const lines = [[down, ...columns].map(quoted), ...rows.map((label, n) => [quoted(label), ...cells[n]])];
    download(`${table}.csv`, `\ufeff${lines.map((line) => line.join(",")).join("\r\n")}\r\n`, "text/csv");
  }
}
