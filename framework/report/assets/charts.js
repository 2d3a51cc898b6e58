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
    // Plotly would put a comma in any year that has decimals.
    tickformat: ".3~f",
    hoverformat: ".2~f",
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

// The lines into which a text breaks on a canvas.
function wrapped(context, text, width) {
  const lines = [];
  for (const word of text.split(/\s+/).filter(Boolean)) {
    if (lines.length && context.measureText(`${lines.at(-1)} ${word}`).width <= width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

// A PNG of a plot between texts, each given as [text, size, weight, colour]. Its width does not follow the window's.
async function framedImage(plot, above, below) {
  const [width, height, margin, scale] = [860, Math.max(plot.layout.height, 420), 20, 2];
  const image = new Image();
  image.src = await Plotly.toImage(plot, { format: "png", width, height, scale });
  await image.decode();
  const canvas = el("canvas");
  const context = canvas.getContext("2d");
  let y = margin;
  const placed = (texts) =>
    texts.flatMap(([text, size, weight, colour]) => {
      const font = (context.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`);
      return wrapped(context, text, width).map((line) => ({ line, font, colour, y: (y += 1.4 * size) }));
    });
  const lines = placed(above);
  const top = y + 8;
  y = top + height;
  lines.push(...placed(below));
  Object.assign(canvas, { width: scale * (width + 2 * margin), height: scale * (y + margin) });
  context.scale(scale, scale);
  context.fillStyle = "#fff";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(image, margin, top, width, height);
  for (const { line, font, colour, y } of lines) Object.assign(context, { font, fillStyle: colour }).fillText(line, margin, y);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

class Chart {
  // The page says which place is in view, and what a saved chart should add to its subtitle and to its source.
  static context = { place: () => "", scope: () => "", credit: () => "" };
  // Hears of a click on a point.
  onclick = null;
  #texts = null;

  constructor(id, height = 360) {
    this.height = height;
    this.caption = el("figcaption");
    this.plot = el("div", { className: "plot", role: "img" });
    this.message = Object.assign(message(), { hidden: true });
    this.note = note();
    this.node = el("figure", { id }, this.caption, this.plot, this.message, this.note);
  }

  // `savedSource` is for a chart whose source the page gives elsewhere.
  draw({ title, subtitle, traces, layout, source = "", savedSource = source, height = this.height }) {
    this.#frame(title, subtitle, "", source);
    this.#texts = { title, subtitle, source: savedSource };
    this.plot.style.height = `${height}px`;
    const common = {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOUR.ink },
      margin: { l: 10, r: 14, t: 34, b: 10 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      hoverlabel: { bgcolor: "#fff", font: { color: COLOUR.ink } },
      dragmode: false,
    };
    const save = { name: "save", title: "Save as an image", icon: Plotly.Icons.camera, click: () => this.save() };
    const options = { responsive: true, displaylogo: false, modeBarButtons: [[save]] };
    Plotly.react(this.plot, traces, { ...common, height, ...layout }, options);
    this.plot.removeAllListeners("plotly_click");
    if (this.onclick) this.plot.on("plotly_click", ({ points }) => this.onclick(points[0]));
  }

  // The image goes where the page does not, so it says what it shows and where that comes from.
  async save() {
    const { title, source } = this.#texts;
    const subtitle = [this.#texts.subtitle, Chart.context.scope(this)].filter(Boolean).join(" · ");
    const above = [
      [title, 20, 600, COLOUR.ink],
      [subtitle, 14, 400, COLOUR.ink],
    ];
    const below = [source, Chart.context.credit(this)].map((text) => [text, 11, 400, "#566573"]);
    const name = `${title} ${subtitle}`.toLowerCase().replace(/[^\p{L}\p{M}\p{N}]+/gu, "-").slice(0, 80);
    download(`${name.replace(/-$/, "")}.png`, await framedImage(this.plot, above, below), "image/png");
  }

  explain(title, reason) {
    Plotly.purge(this.plot);
    this.#frame(title, Chart.context.place(), reason, "");
  }

  #frame(title, subtitle, reason, source) {
    this.caption.replaceChildren(title, el("small", {}, subtitle));
    Object.assign(this.plot, { hidden: Boolean(reason), ariaLabel: `${title}. ${subtitle}` });
    Object.assign(this.message, { hidden: !reason, textContent: reason });
    this.note.textContent = source;
  }
}
