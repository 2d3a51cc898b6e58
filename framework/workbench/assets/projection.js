// What follows from a scenario, against the baseline.

const FIGURES = {
  population: ["Population", "People"],
  total_fertility_rate: ["Total fertility rate", "Children per woman", 2],
  life_expectancy: ["Life expectancy", "Years at birth", 1],
  median_age: ["Median age", "Years", 1],
  old_age_dependency_ratio: ["Old-age dependency ratio", "Aged 65+ per 100 aged 15–64", 1],
  dependency_ratio: ["Dependency ratio", "Per 100 aged 15–64", 1],
  births: ["Births", "People a year"],
  deaths: ["Deaths", "People a year"],
  net_migration: ["Net migration", "People a year"],
  immigrants: ["Immigrants", "People a year"],
  emigrants: ["Emigrants", "People a year"],
};
const figure = (name) => FIGURES[name] ?? [capital(words(name)), name.startsWith("crude") ? "Per 1,000 a year" : "", 1];
const figuresIn = ({ series }) => [...new Set([...Object.keys(FIGURES), ...Object.keys(series)])].filter((name) => series[name]?.y.some(known));
const inFigures = (name, value) => (figure(name)[2] === undefined ? count(value) : fixed(value, figure(name)[2]));
const lastOf = (preview, name) => preview.series[name]?.y.at(-1) ?? NaN;
const SCENARIO_COLOURS = [COLOUR.grey, COLOUR.blue, COLOUR.red, COLOUR.green, COLOUR.pink, COLOUR.orange, COLOUR.sky];

// `shown` holds {name, preview}, with the baseline first.
function drawFigure(chart, name, shown) {
  const [title, units, decimals] = figure(name);
  const having = shown.filter(({ preview }) => preview.series[name]);
  const values = having.flatMap(({ preview }) => preview.series[name].y);
  const unit = decimals === undefined ? unitFor(values, units) : { title: units, of: (numbers) => numbers };
  const traces = having.map(({ name: scenario, preview }, n) => {
    const { x, y } = preview.series[name];
    const isBehind = n === 0 && having.length > 1;
    const color = having.length === 1 ? COLOUR.blue : SCENARIO_COLOURS[n % SCENARIO_COLOURS.length];
    const texts = x.map((moment, at) => `${scenario}, ${year(moment)}: ${inFigures(name, y[at])}`);
    return { x, y: unit.of(y), name: plain(clipped(scenario)), mode: "lines", line: { color, width: 2.4, dash: isBehind ? "dot" : "solid" }, ...hover(texts) };
  });
  chart.draw({ title, subtitle: unit.title, traces, layout: { xaxis: timeAxis(""), yaxis: axis(""), showlegend: having.length > 1, margin: { l: 10, r: 14, t: 28, b: 10 } } });
}

function drawPyramid(chart, at, shown) {
  const { name, preview } = shown.at(-1);
  const { ages, years } = preview.pyramids;
  const unit = unitFor([...preview.pyramids.female, ...preview.pyramids.male].flat());
  const side = (pyramids, sex) => unit.of(pyramids[sex][pyramids.years.indexOf(years[at])] ?? []).map((people) => (sex === "male" ? -people : people));
  const middles = (starts) => starts.map((age) => age + 2.5);
  const traces = ["male", "female"].map((sex) => ({
    type: "bar", orientation: "h", x: side(preview.pyramids, sex), y: middles(ages), width: 4.4, name: sexName(sex),
    marker: { color: sexColour(sex), opacity: 0.8 },
    ...hover(ages.map((age, n) => `${sexName(sex)}, ${ageGroup(age, ages[n + 1])}: ${count(preview.pyramids[sex][at][n])}`)),
  }));
  const base = shown.length > 1 && shown[0].preview.pyramids;
  for (const sex of base ? ["male", "female"] : [])
    traces.push({
      x: side(base, sex), y: middles(base.ages), mode: "lines", line: { color: COLOUR.ink, width: 1.2, shape: "vhv" },
      name: plain(clipped(shown[0].name)), showlegend: sex === "male", hoverinfo: "skip",
    });
  const most = Math.max(...[preview.pyramids, base || preview.pyramids].flatMap(({ female, male }) => unit.of([...female, ...male].flat()))) || 1;
  const step = Number((most / 2.2).toPrecision(1));
  const tickvals = [-2, -1, 0, 1, 2].map((times) => times * step);
  const xaxis = axis("", { range: [-1.05 * most, 1.05 * most], tickvals, ticktext: tickvals.map((value) => significant(Math.abs(value))) });
  const layout = { barmode: "overlay", xaxis, yaxis: axis("Age", { range: [0, 105], showgrid: false }), margin: { l: 10, r: 14, t: 28, b: 10 } };
  chart.draw({ title: `By age and sex in ${year(years[at])}`, subtitle: `${unit.title}, ${name}`, traces, layout });
}

class Projection {
  // `onanswer` hears of each fault, or of none.
  constructor(onanswer) {
    Object.assign(this, { onanswer, trial: null, picked: ["births", "old_age_dependency_ratio"], shown: [] });
    this.status = el("p", { className: "note", role: "status" });
    this.messages = el("div");
    this.credit = note();
    this.tiles = el("dl", { className: "tiles" });
    this.charts = [new Chart("population", 236), new Chart("first-figure", 170), new Chart("second-figure", 170)];
    this.pyramid = new Chart("pyramid", 210);
    this.slider = el("input", { type: "range", min: 0, max: 9999, value: 9999, ariaLabel: "Year of the pyramid", oninput: () => this.drawPyramid() });
    this.pyramid.note.before(controls(el("label", { className: "slider" }, "Year", this.slider)));
    this.pickers = [el("div"), el("div")];
    const lower = this.pickers.map((node, n) => el("div", { className: "picked" }, node, this.charts[n + 1].node));
    this.figures = el("div", { hidden: true }, this.tiles, columns(this.charts[0].node, this.pyramid.node), columns(...lower));
    this.node = el("div", { id: "projection" }, this.status, this.messages, this.figures, this.credit);
    this.sketch = latest(() => this.fetchSketch());
    this.redraw = latest((isOutdated) => this.fetch(isOutdated));
  }

  get span() {
    const years = this.base?.series.population.x;
    return years && [years[0], years.at(-1)];
  }

  // Follows a drag with sketches. `settle` gives one more, and then the exact figures.
  attempt(trial) {
    this.trial = trial;
    this.node.ariaBusy = "true";
    return this.sketch();
  }

  settle() {
    this.trial = null;
    this.node.ariaBusy = "true";
    this.sketch();
    return this.redraw();
  }

  async fetchSketch() {
    const [scenario, { trial }] = [chosen(), this];
    if (!this.base || (!trial && (scenario === baseline() || this.base.unsolved))) return;
    const preview = await askModel("preview", { scenario: scenario.id, trial: trial ?? {} });
    if (preview.fault || this.node.ariaBusy !== "true" || !this.node.isConnected) return;
    this.shown = [{ name: baseline().name, preview: this.base }, { name: scenario.id === baseline().id ? "New scenario" : scenario.name, preview }];
    this.status.textContent = "A quick sketch. The exact figures follow.";
    this.draw();
  }

  async fetch(isOutdated) {
    const [scenario, first] = [chosen(), baseline()];
    const base = await previewOf(first);
    if (!base.fault) this.base = base;
    this.onanswer(null);
    if (isOutdated()) return;
    const preview = scenario === first ? base : await previewOf(scenario);
    if (!this.node.isConnected || isOutdated() || this.trial) return;
    this.node.ariaBusy = "false";
    this.node.classList.toggle("outdated", Boolean(preview.fault));
    this.onanswer(preview.fault ?? "");
    const warning = (text) => el("p", { className: "message warning" }, text);
    const said = preview.fault ? [`The projection cannot be redrawn: ${preview.fault}`] : preview.warnings;
    const unsolved = preview.unsolved && message(`This model cannot be solved, so you see a small run, with random noise. ${capital(preview.unsolved)}`);
    this.messages.replaceChildren(...said.map(warning), unsolved || "");
    this.status.textContent = preview.fault || preview.unsolved ? "" : "Expected values, without random noise.";
    this.credit.textContent = session.state.notes.join(" ");
    if (preview.fault && this.shown.length) return;
    this.shown = [scenario !== first && { name: first.name, preview: base }, { name: scenario.name, preview }].filter((item) => item && !item.preview.fault);
    if (this.shown.length) this.draw();
  }

  draw() {
    const { shown } = this;
    const { preview } = shown.at(-1);
    const names = figuresIn(preview);
    this.figures.hidden = false;
    const tile = (name) => {
      const value = lastOf(preview, name);
      const gap = signed(inFigures(name, value - lastOf(shown[0].preview, name)));
      const below = shown.length > 1 ? `${gap} against ${clipped(shown[0].name, 16)}` : `${inFigures(name, preview.series[name].y[0])} at the start`;
      const title = `${figure(name)[0]}, ${Math.floor(preview.series[name].x.at(-1))}`;
      return el("div", { className: "tile" }, el("dt", {}, title), el("dd", {}, inFigures(name, value), el("small", {}, below)));
    };
    this.tiles.replaceChildren(...names.slice(0, 4).map(tile));
    drawFigure(this.charts[0], "population", shown);
    for (const [n, node] of this.pickers.entries()) {
      const name = names.includes(this.picked[n]) ? this.picked[n] : "deaths";
      const pick = (picked) => {
        this.picked[n] = picked;
        this.draw();
      };
      drawFigure(this.charts[n + 1], name, shown);
      keepingFocus(node, () => node.replaceChildren(picker("Show", names, name, pick, (option) => figure(option)[0])));
    }
    this.drawPyramid();
  }

  drawPyramid() {
    const { pyramids } = this.shown.at(-1).preview;
    this.pyramid.node.hidden = !pyramids;
    if (!pyramids) return;
    const isAtEnd = this.slider.value === this.slider.max;
    this.slider.max = pyramids.years.length - 1;
    if (isAtEnd) this.slider.value = this.slider.max;
    drawPyramid(this.pyramid, this.slider.valueAsNumber, this.shown);
  }
}
