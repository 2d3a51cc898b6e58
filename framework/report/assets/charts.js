// One look for every chart. The colours are Okabe and Ito's, which stay apart in every common colour blindness.

const COLOUR = {
  blue: "#0072b2",
  orange: "#e69f00",
  green: "#009e73",
  red: "#d55e00",
  sky: "#56b4e9",
  pink: "#cc79a7",
  ink: "#1b2733",
  grey: "#7b8794",
  rule: "#e6eaee",
};
const sexColour = (sex) => ({ female: COLOUR.orange, male: COLOUR.blue, all: COLOUR.ink })[sex] ?? COLOUR.green;
const sexName = (sex) => (sex === "all" ? "Both sexes" : capital(sex));

// Plotly reads tags in its labels, and fields in its hover templates.
const plain = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

function axis(title, options = {}) {
  const look = { gridcolor: COLOUR.rule, linecolor: COLOUR.grey, zerolinecolor: COLOUR.grey, automargin: true };
  return { title: { text: title, standoff: 8 }, ...look, exponentformat: "none", separatethousands: true, ...options };
}

const timeAxis = (title = "Year", options = {}) =>
  axis(title, {
    separatethousands: false,
    showgrid: false,
    showline: true,
    ticks: "outside",
    zeroline: false,
    ...options,
  });

// Labels stand at 0, 1, 2 and so on, so that one that looks like a number or a date is never read as one.
function labelAxis(title, labels, options = {}) {
  const ticks = { tickvals: labels.map((_, n) => n), ticktext: labels.map((label) => plain(clipped(label, 26))) };
  return axis(title, { ...ticks, showgrid: false, zeroline: false, ...options });
}

function logScale(values) {
  const positive = values.filter((value) => value > 0);
  const spread = Math.max(...positive) / Math.min(...positive);
  return { type: "log", dtick: spread > 100 ? 1 : spread > 5 ? "D2" : undefined, minorloglabels: "complete" };
}

// The unit that keeps an axis' numbers short.
function unitFor(values, noun = "People") {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const [size, name] = largest >= 2e6 ? [1e6, " (millions)"] : largest >= 2e4 ? [1e3, " (thousands)"] : [1, ""];
  return { title: noun + name, of: (numbers) => numbers.map((number) => number / size) };
}

const hover = (texts) => ({ hovertext: texts.map(plain), hovertemplate: "%{hovertext}<extra></extra>" });

// The area between two curves, each given as {x, y}. It has a legend only if it has a name.
function band(lower, upper, fillcolor, name) {
  const edge = { mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
  return [
    { ...lower, ...edge },
    { ...upper, ...edge, fill: "tonexty", fillcolor, name, showlegend: Boolean(name) },
  ];
}

class Chart {
  constructor(id, height = 360) {
    this.height = height;
    this.caption = el("figcaption");
    this.plot = el("div", { className: "plot", role: "img" });
    this.message = Object.assign(message(), { hidden: true });
    this.note = note();
    this.node = el("figure", { id }, this.caption, this.plot, this.message, this.note);
  }

  draw({ title, subtitle, traces, layout, source = "", height = this.height }) {
    this.#frame(title, subtitle, "", source);
    this.plot.style.height = `${height}px`;
    const common = {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOUR.ink },
      margin: { l: 10, r: 14, t: 34, b: 10 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { bgcolor: "#fff", font: { color: COLOUR.ink } },
      dragmode: false,
    };
    const options = { responsive: true, displaylogo: false, modeBarButtons: [["toImage"]] };
    options.toImageButtonOptions = { filename: this.node.id, scale: 2 };
    Plotly.react(this.plot, traces, { ...common, height, ...layout }, options);
  }

  explain(title, reason) {
    Plotly.purge(this.plot);
    this.#frame(title, view.name, reason, "");
  }

  #frame(title, subtitle, reason, source) {
    this.caption.replaceChildren(title, el("small", {}, subtitle));
    Object.assign(this.plot, { hidden: Boolean(reason), ariaLabel: `${title}. ${subtitle}` });
    Object.assign(this.message, { hidden: !reason, textContent: reason });
    this.note.textContent = source;
  }
}
