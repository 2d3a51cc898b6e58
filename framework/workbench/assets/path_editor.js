// A path on a chart. A line is {labels, points}, with labels such as {sex: "female"} and points as [year, value].

const isYear = (key) => /^\d{4}(\.\d+)?$/.test(key);
const byYear = (a, b) => a[0] - b[0];

// The lines of a value that is a number or a path along years, and else null.
function linesOf(value, span, labels = {}) {
  if (typeof value === "number") return [{ labels, points: span.map((year) => [year, value]) }];
  const entries = isMapping(value) ? Object.entries(value) : [];
  if (!entries.length || ["file", "age", "relative"].some((key) => key in value)) return null;
  if (entries.every(([key, item]) => isYear(key) && typeof item === "number"))
    return [{ labels, points: entries.map(([key, item]) => [Number(key), item]).sort(byYear) }];
  const named = entries.length === 1 && ["sex", "region"].includes(entries[0][0]) && isMapping(entries[0][1]);
  const parts = named ? Object.entries(entries[0][1]) : entries;
  if (!named && parts.some(([key]) => /^\d/.test(key))) return null;
  const column = named ? entries[0][0] : parts.some(([key]) => /^(fe)?male$/.test(key)) ? "sex" : "region";
  const lines = parts.map(([label, part]) => linesOf(part, span, { ...labels, [column]: label }));
  return lines.includes(null) ? null : lines.flat();
}

function pathOf(lines) {
  const path = {};
  for (const { labels, points } of lines) {
    let holder = path;
    if (labels.region) holder = (holder.region ??= {})[labels.region] ??= {};
    if (labels.sex) holder = holder[labels.sex] ??= {};
    Object.assign(holder, Object.fromEntries(points));
  }
  return path;
}

// The lines of a table that is by no more than year, sex and region, and else null.
function linesOfTable({ columns, rows }, span) {
  const known = ["year_start", "year_end", "sex", "region", "value"];
  if (!rows.length || columns.some((name) => !known.includes(name))) return null;
  const lines = new Map();
  for (const cells of rows) {
    const { year_start, year_end, value, ...labels } = Object.fromEntries(columns.map((name, n) => [name, cells[n]]));
    const name = JSON.stringify(labels);
    if (!lines.has(name)) lines.set(name, { labels, points: [] });
    const years = year_start || year_end ? [(Number(year_start || year_end) + Number(year_end || year_start)) / 2] : span;
    lines.get(name).points.push(...years.map((year) => [year, Number(value)]));
  }
  const found = [...lines.values()].map((line) => ({ ...line, points: line.points.sort(byYear) }));
  return found.every(({ points }) => points.flat().every(Number.isFinite)) ? found : null;
}

function valueAt(points, year) {
  const next = points.findIndex(([x]) => x >= year);
  if (next <= 0) return points.at(next)[1];
  const [[x0, y0], [x1, y1]] = [points[next - 1], points[next]];
  return y0 + ((y1 - y0) * (year - x0)) / (x1 - x0);
}

// A few handles along a line that has many points.
function handlesOn({ labels, points }, [start, end]) {
  const step = end - start > 60 ? 20 : end - start > 20 ? 10 : 5;
  const years = [start];
  for (let year = Math.ceil((start + step / 2) / step) * step; year < end - step / 2; year += step) years.push(year);
  return { labels, points: [...years, end].map((year) => [year, Number(valueAt(points, year).toPrecision(4))]) };
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

class PathEditor {
  static box = { width: 400, height: 132, left: 72, right: 14, top: 10, bottom: 20 };

  // `onmove` hears of a path while it is dragged, and `onset` when it is let go.
  constructor(setting, onmove, onset) {
    const name = setting.label;
    Object.assign(this, { setting, name, onmove, onset, active: 0 });
    const { width, height } = PathEditor.box;
    this.chart = svg("svg", { class: "path", viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": name });
    this.chart.ondblclick = (event) => this.addPoint(Math.round(this.at(event)[0]));
    [this.choice, this.table] = [el("div"), el("div")];
    this.node = el("div", {}, this.choice, this.chart, el("details", {}, el("summary", {}, "Type the figures"), this.table));
  }

  // `behind` are the lines of the data or the baseline, with any years before the start.
  show(lines, behind, span) {
    if (this.dragging || this.timer) return;
    Object.assign(this, { lines: structuredClone(lines), behind, span, active: Math.min(this.active, lines.length - 1) });
    keepingFocus(this.node, () => this.draw());
  }

  get points() {
    return this.lines[this.active].points;
  }

  draw() {
    const { width, height, left, right, top, bottom } = PathEditor.box;
    const [start, end] = this.span;
    const labels = JSON.stringify(this.lines[this.active].labels);
    const alike = this.behind.filter((line) => JSON.stringify(line.labels) === labels);
    const behind = (alike.length ? alike : this.behind).map(({ points }) => [
      ...points.filter(([x]) => x >= start - 50 && x < end),
      [end, valueAt(points, end)],
    ]);
    const all = [...this.points, ...behind.flat()];
    const [first, last] = [Math.min(start, ...all.map(([x]) => x)), Math.max(end, ...all.map(([x]) => x))];
    const [least, most] = [Math.min, Math.max].map((pick) => pick(...all.map(([, y]) => y)));
    const room = Math.max(0.6 * (most - least), 0.2 * Math.abs(most), 0.2 * Math.abs(least)) || 1;
    const [low, high] = [least > 0 && !this.setting.signed ? Math.max(0, least - room) : least - room, most + room];
    this.step = 10 ** Math.floor(Math.log10((high - low) / 40));
    this.x = (year) => left + ((year - first) / (last - first)) * (width - left - right);
    this.y = (value) => top + ((high - value) / (high - low)) * (height - top - bottom);
    this.at = ({ clientX, clientY }) => {
      const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.chart.getScreenCTM().inverse());
      const share = Math.min(1, Math.max(0, (y - top) / (height - top - bottom)));
      return [first + ((x - left) / (width - left - right)) * (last - first), high - share * (high - low)];
    };
    const ticks = (from, to, count) => {
      const size = 10 ** Math.floor(Math.log10((to - from) / count));
      const step = size * [1, 2, 5, 10].find((times) => (to - from) / (size * times) <= count);
      const lowest = Math.ceil(from / step);
      return Array.from({ length: Math.floor(to / step) - lowest + 1 }, (_, n) => (lowest + n) * step + 0);
    };
    this.line = svg("polyline", { fill: "none", stroke: COLOUR.blue, "stroke-width": 2 });
    this.handles = this.points.map((point, n) => this.handle(point, n));
    this.readout = svg("text", { x: width - right, y: 9, "text-anchor": "end", "font-weight": 600 });
    this.chart.replaceChildren(
      svg("rect", { x: left, y: top, width: this.x(start) - left, height: height - top - bottom, fill: "#f3f5f8" }),
      ...ticks(low, high, 5).flatMap((value) => [
        svg("line", { x1: left, x2: width - right, y1: this.y(value), y2: this.y(value), stroke: COLOUR.rule }),
        svg("text", { x: left - 10, y: this.y(value) + 4, "text-anchor": "end" }, significant(value, 6)),
      ]),
      ...ticks(first, last, 7).map((x) => svg("text", { x: this.x(x), y: height - 4, "text-anchor": "middle" }, String(+x.toFixed(2)))),
      ...behind.map((points) => svg("polyline", { points: this.placed(points), fill: "none", stroke: COLOUR.grey, "stroke-dasharray": "4 3" })),
      this.line,
      ...this.handles,
      this.readout,
    );
    this.follow();
    this.drawTable();
    const names = this.lines.map((line) => Object.values(line.labels).join(", "));
    const choose = (name) => {
      this.active = names.indexOf(name);
      keepingFocus(this.node, () => this.draw());
    };
    this.choice.replaceChildren(names.length > 1 ? picker("For", names, names[this.active], choose) : "");
  }

  placed(points) {
    return points.map(([x, y]) => `${this.x(x)},${this.y(y)}`).join(" ");
  }

  follow() {
    const { points, span } = this;
    const held = (pick, n) => [pick(span.at(n), points.at(n)[0]), points.at(n)[1]];
    this.line.setAttribute("points", this.placed([held(Math.min, 0), ...points, held(Math.max, -1)]));
    for (const [n, [x, y]] of points.entries())
      for (const [name, value] of Object.entries({ cx: this.x(x), cy: this.y(y), "aria-valuenow": y }))
        this.handles[n].setAttribute(name, value);
  }

  handle(point, n) {
    const label = `${this.name} in ${point[0]}`;
    const node = svg("circle", { r: 5, fill: COLOUR.blue, tabindex: 0, role: "slider", "aria-orientation": "vertical", "aria-label": label });
    const say = () => (this.readout.textContent = `${point[0]}: ${significant(point[1], 6)}`);
    const move = (value) => {
      this.wasMoved = true;
      point[1] = Number((Math.round(value / this.step) * this.step).toPrecision(12));
      say();
      this.follow();
      this.onmove(pathOf(this.lines));
    };
    node.onfocus = node.onpointerenter = say;
    node.onpointerdown = (event) => {
      node.setPointerCapture(event.pointerId);
      this.dragging = true;
    };
    node.onpointermove = (event) => this.dragging && move(this.at(event)[1]);
    node.onlostpointercapture = () => {
      this.dragging = false;
      if (this.wasMoved) this.commit();
    };
    node.onkeydown = (event) => {
      const steps = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 10, PageDown: -10 }[event.key];
      if (event.key === "Delete") this.removePoint(n);
      if (!steps) return;
      event.preventDefault();
      move(point[1] + steps * this.step);
      // A run of key presses is one step to undo.
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.commit(), 400);
    };
    return node;
  }

  drawTable() {
    const cell = (point, side, label) => {
      const input = el("input", { type: "number", step: "any", value: point[side], ariaLabel: label });
      input.onchange = () => {
        const value = input.valueAsNumber;
        const isBadYear = side === 0 && (!isYear(String(value)) || this.points.some((other) => other !== point && other[0] === value));
        input.ariaInvalid = String(!Number.isFinite(value) || isBadYear);
        if (input.ariaInvalid === "true") return;
        point[side] = value;
        this.commit();
      };
      return el("td", {}, input);
    };
    const rows = this.points.map((point, n) => {
      const remove = button("Remove", () => this.removePoint(n), { className: "link", disabled: this.points.length < 2 });
      return el("tr", {}, cell(point, 0, `${this.name}, year ${n + 1}`), cell(point, 1, `${this.name}, value ${n + 1}`), el("td", {}, remove));
    });
    const years = [this.span[0], ...this.points.map(([x]) => x), this.span[1]];
    const gaps = years.slice(1).map((year, n) => year - years[n]);
    const widest = gaps.indexOf(Math.max(...gaps));
    const add = () => this.addPoint(Math.round(years[widest] + gaps[widest] / 2));
    const split = () => {
      this.lines = ["female", "male"].flatMap((sex) => this.lines.map((line) => ({ ...structuredClone(line), labels: { ...line.labels, sex } })));
      this.commit();
    };
    const bySex = this.setting.by_sex && !this.lines[0].labels.sex && link("Give each sex its own", split);
    this.table.replaceChildren(el("table", { className: "points" }, rows), controls(link("Add a year", add), bySex));
  }

  addPoint(year) {
    if (this.points.some(([x]) => x === year)) return;
    this.points.push([year, Number(valueAt(this.points, year).toPrecision(4))]);
    this.commit();
  }

  removePoint(n) {
    if (this.points.length < 2) return;
    this.points.splice(n, 1);
    this.commit();
  }

  commit() {
    clearTimeout(this.timer);
    Object.assign(this, { timer: null, wasMoved: false });
    this.points.sort(byYear);
    return this.onset(pathOf(this.lines));
  }
}
