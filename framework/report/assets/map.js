// A map by region. The outlines come flat, so they are drawn as filled lines and need nothing from the network.

const RISING = ["#eef4f9", "#b5d6ec", "#5fa8d3", "#1f6fa8", "#0b3a5d"];
const AROUND_ZERO = ["#a03e00", "#eba46c", "#f6f6f4", "#7fb9dc", "#0b4f80"];
const NO_FIGURE = "#d5d9de";
// A region narrower than this share of the map also gets a dot.
const TOO_SMALL_TO_SEE = 0.008;

// Each gives its value `of` a region's row in a period, and says `when` that is.
function mapMeasures() {
  const people = (row, edge) => accounts.population[row][edge];
  const rate = (title, gains, losses) =>
    sum(accounts[gains][0]) + sum(accounts[losses][0]) > 0 && {
      title,
      unit: "Per 1,000 a year",
      isSigned: true,
      of: (row, period) => perThousand(netFlow(gains, losses, row, period), row, period),
    };
  const growth = (row, { from, to }) => 100 * (people(row, to) / people(row, from) - 1);
  return [
    { title: "Change in population", unit: "%", isSigned: true, of: growth },
    { title: "Population", unit: "People", of: (row, { to }) => people(row, to), when: ({ to }) => year(years[to]) },
    rate("Natural increase", "births", "deaths"),
    rate("Net international migration", "immigrants", "emigrants"),
    rate("Net internal migration", "moves_in", "moves_out"),
    ...(run.indicators?.areas.length ? run.indicators.series.map(indicatorOnMap) : []),
  ].filter(Boolean);
}

// An indicator is that of the table's period in which the chosen one ends.
function indicatorOnMap({ name, values }) {
  const { areas, starts, ends } = run.indicators;
  const at = ({ to }) => starts.findLastIndex((start) => start < years[to] - 1e-6);
  return {
    title: capital(words(name)),
    unit: INDICATOR_UNITS.find(([pattern]) => pattern.test(name))?.[1] ?? "",
    isSigned: /growth|net_migration/.test(name),
    of: (row, period) => values[areas.indexOf(accounts.regions[row - 1]) + 1 || -1]?.[at(period)],
    when: (period) => (isStockIndicator(name) ? year(starts[at(period)]) : span(starts[at(period)], ends[at(period)])),
    source: "the table indicators",
  };
}

function colourAt(share, colours) {
  const place = share * (colours.length - 1);
  const n = Math.min(Math.floor(place), colours.length - 2);
  const part = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => part(colours[n], at) + (place - n) * (part(colours[n + 1], at) - part(colours[n], at)));
  return `rgb(${mixed.map(Math.round).join(", ")})`;
}

// The largest come first, so that none hides a region that it surrounds.
function mapShapes() {
  const extent = (values) => values.reduce((a, b) => Math.max(a, b ?? 0), 0) - values.reduce((a, b) => Math.min(a, b ?? a), Infinity);
  const shapes = run.map.map(({ region, rings, centre }) => {
    const [x, y] = [0, 1].map((side) => rings.flatMap((ring) => [...ring.filter((_, n) => n % 2 === side), ring[side], null]));
    return { region, row: accounts.regions.indexOf(region) + 1, x, y, centre, size: Math.max(extent(x), extent(y), 0) };
  });
  const width = Math.max(...[0, 1].map((side) => extent(shapes.flatMap(({ x, y, centre }) => [...[x, y][side], centre[side]]))));
  const seen = new Set(shapes.filter(({ size }) => size > TOO_SMALL_TO_SEE * width).map(({ row }) => row));
  return shapes.sort((a, b) => b.size - a.size).map((shape) => ({ ...shape, needsDot: shape.row > 0 && !seen.has(shape.row) }));
}

function drawMap(chart, shapes, measure, period) {
  const values = shapes.map(({ row }) => (row ? measure.of(row, period) : null));
  const figures = values.filter(known);
  if (!figures.length) return chart.explain(measure.title, "No region on the map has a figure for this period.");
  const reach = Math.max(...figures.map(Math.abs)) || 1;
  const [least, most] = measure.isSigned ? [-reach, reach] : [Math.min(...figures), Math.max(...figures)];
  const colours = measure.isSigned ? AROUND_ZERO : RISING;
  const fill = (n) => (known(values[n]) ? colourAt((values[n] - least) / (most - least || 1), colours) : NO_FIGURE);
  const figure = (value) => (measure.isSigned ? signed(significant(value)) : count(value));
  const text = (n) => `${shapes[n].region}: ${known(values[n]) ? `${figure(values[n])} ${measure.unit.toLowerCase()}` : "no figure"}`;
  const labelled = (n) => (shapes[n].row ? { name: plain(shapes[n].region), text: plain(text(n)), hoverinfo: "text" } : { hoverinfo: "skip" });
  const border = (row) => (row && row === view.row ? { color: COLOUR.ink, width: 2.5 } : { color: COLOUR.grey, width: 0.6 });
  const areas = shapes.map(({ x, y, row }, n) => ({
    ...{ x, y, meta: row, mode: "lines", fill: "toself", fillcolor: fill(n), hoveron: "fills" },
    line: { ...border(0), simplify: false },
    ...labelled(n),
  }));
  const chosen = shapes
    .filter(({ row }) => row && row === view.row)
    .map(({ x, y, row }) => ({ x, y, mode: "lines", line: border(row), hoverinfo: "skip" }));
  const dots = shapes.flatMap(({ needsDot, centre: [x, y], row }, n) =>
    needsDot ? [{ x: [x], y: [y], meta: row, mode: "markers", marker: { size: 8, color: fill(n), line: border(row) }, ...labelled(n) }] : [],
  );
  const colorbar = { title: { text: plain(measure.unit), side: "top" }, orientation: "h", y: 0, yanchor: "top", thickness: 10, outlinewidth: 0 };
  Object.assign(colorbar, { lenmode: "pixels", len: 300, separatethousands: true });
  const colorscale = colours.map((colour, n) => [n / (colours.length - 1), colour]);
  const key = { x: [null], y: [null], mode: "markers", marker: { color: [least], cmin: least, cmax: most, colorscale, colorbar } };
  const lacking = accounts.regions.filter((_, n) => !shapes.some(({ row }) => row === n + 1));
  const remarks = [
    `Source: ${measure.source ?? "the accounts"}.`,
    figures.length < values.length && "Grey areas have no figure.",
    lacking.length > 0 && `Not on the map: ${lacking.slice(0, 8).join(", ")}${lacking.length > 8 ? ` and ${lacking.length - 8} more` : ""}.`,
  ];
  chart.draw({
    title: `${measure.title} by region`,
    subtitle: measure.when?.(period) ?? period.name,
    height: Math.min(560, 90 + chart.node.clientWidth),
    traces: [...areas, ...chosen, ...dots, key],
    layout: { showlegend: false, hovermode: "closest", xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } },
    source: remarks.filter(Boolean).join(" "),
  });
}

// The row of the topmost region at a pointer's place. Plotly's own clicks are for points, not for filled areas.
function regionUnder(plot, { clientX, clientY }) {
  const holds = (path) => path.isPointInFill(new DOMPoint(clientX, clientY).matrixTransform(path.getScreenCTM().inverse()));
  const traces = [...plot.querySelectorAll(".scatterlayer .trace")];
  return plot.data.findLast(({ meta }, n) => meta && [...traces[n].querySelectorAll(".js-fill, .point")].some(holds))?.meta;
}

function showMap() {
  const [chart, shapes, measures, periods] = [new Chart("map-chart"), mapShapes(), mapMeasures(), periodChoices()];
  const draw = () => drawMap(chart, shapes, measures[measure.selectedIndex], periods[period.selectedIndex]);
  const measure = chooser("Measure", measures.map(({ title }) => title), draw);
  const period = chooser("Period", periods.map(({ name }) => name), draw);
  section("map", "Map", controls(measure.field, period.field, note("Click a region to choose it, and again to go back.")), chart.node);
  chart.plot.addEventListener("click", (event) => {
    const row = !event.target.closest(".modebar") && regionUnder(chart.plot, event);
    if (row) look(row === view.row ? 0 : row);
  });
  watch(draw);
}
