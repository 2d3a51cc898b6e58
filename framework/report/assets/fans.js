// How uncertain the results are: a fan, a pyramid with bands, and where the spread comes from.

// Each band with the places of its edges among the percentiles. The median is between them.
const FAN_BANDS = [
  { name: "95%", edges: [0, 6], opacity: "24" },
  { name: "80%", edges: [1, 5], opacity: "40" },
  { name: "50%", edges: [2, 4], opacity: "66" },
];
const MEDIAN = 3;
const MOST_SOURCES = 12;
const fanScenario = chooser("Scenario", comparison.names, () => look(view.row));
const inFan = () => [everyScenario.length > 1 && shortName(fanScenario.selectedIndex), view.name].filter(Boolean).join(", ");

// The percentiles in each period, and then for the run as a whole.
function fanCells(measure) {
  const place = placeAmong(comparison.areas);
  const curves = measure.levels.fan.map((level) => level[fanScenario.selectedIndex][place]);
  return curves[MEDIAN].map((_, at) => curves.map((curve) => curve[at]));
}

const fanFigure = (measure) => (indicatorUnit(measure) ? (value) => significant(value, 4) : count);
const between = (levels, { edges }, format) => edges.map((edge) => format(levels[edge])).join(" to ");
const withBands = (levels, format) =>
  [`median ${format(levels[MEDIAN])}`, ...FAN_BANDS.slice(0, 2).map((b) => `${b.name}: ${between(levels, b, format)}`)].join("; ");

function drawFan(chart, measure) {
  const cells = fanCells(measure)
    .slice(0, -1)
    .map((levels, at) => ({ levels, start: measure.starts[at], end: measure.ends[at] }))
    .filter(({ levels }) => levels.every(known));
  const unit = measureUnit(
    measure,
    cells.flatMap(({ levels }) => levels),
  );
  const points = (level) => ({
    x: cells.map(({ start, end }) => (start + end) / 2),
    y: unit.of(cells.map(({ levels }) => levels[level])),
  });
  const median = {
    ...points(MEDIAN),
    name: "Median",
    legendrank: 1,
    mode: cells.length > 1 ? "lines" : "markers",
    line: { color: COLOUR.ink, width: 2 },
    ...hover(cells.map(({ levels, start, end }) => `${during(start, end)}: ${withBands(levels, fanFigure(measure))}`)),
  };
  const bands = FAN_BANDS.flatMap(({ name, edges, opacity }) => band(...edges.map(points), COLOUR.blue + opacity, plain(name)));
  chart.draw({
    title: `${measureName(measure)}: the range of the draws`,
    subtitle: inFan(),
    traces: [...bands, median],
    layout: { xaxis: timeAxis(), yaxis: axis(unit.title) },
    source: `Each band holds that share of the ${fixed(comparison.draws)} draws, year by year.`,
  });
}

class BandedPyramid extends Pyramid {
  constructor() {
    super("fan-pyramid-chart");
    this.year = comparison.fan_pyramids[0]?.years.at(-1) ?? null;
  }

  inView() {
    const found = comparison.fan_pyramids[fanScenario.selectedIndex];
    const place = found && placeAmong(found.areas);
    return known(place) ? { ...found, people: found.people[place] } : null;
  }

  draw() {
    const [title, found] = ["Age and sex: the range of the draws", this.inView()];
    this.controls.hidden = !found;
    if (!found) return this.chart.explain(title, "The draws were not counted by age here.");
    const { years, ages, sexes, people, draws } = found;
    const at = this.settle(found);
    const unit = unitFor(people.flat(3));
    const traces = sexes.flatMap((sex, s) => {
      const groups = people[at][s];
      const outline = (level) => ({
        x: unit.of(groups.flatMap((levels) => Array(2).fill(sex === "male" ? -levels[level] : levels[level]))),
        y: ages.flatMap((age) => [age, age + 5]),
      });
      const bands = FAN_BANDS.slice(0, 2).flatMap(({ name, edges, opacity }) =>
        band(...edges.map(outline), sexColour(sex) + opacity, s === 0 ? plain(name) : undefined),
      );
      const label = (levels, n) => `${sexName(sex)}, ${ageGroup(ages[n], ages[n + 1])}: ${withBands(levels, count)}`;
      const median = {
        ...outline(MEDIAN),
        name: `${sexName(sex)}, median`,
        legendrank: sex === "male" ? 1 : 2,
        mode: "lines",
        line: { color: sexColour(sex), width: 1.6 },
        ...hover(groups.flatMap((levels, n) => Array(2).fill(label(levels, n)))),
      };
      return [...bands.map((trace) => (trace.fill ? { ...trace, fill: "tonextx" } : trace)), median];
    });
    const widest = unit.of(people.flat(3)).reduce((most, value) => Math.max(most, value), 0) || 1;
    this.chart.draw({
      title,
      subtitle: `${inFan()}, ${year(years[at])}`,
      traces,
      layout: {
        xaxis: axis(`${unit.title} in five years of age`, mirrored(widest)),
        yaxis: axis("Age (years)", { rangemode: "tozero" }),
      },
      source: `From ${draws < comparison.draws ? "the first" : "all"} ${fixed(draws)} draws. The top group is 100 and over.`,
    });
  }
}

function drawSpread(chart, measure) {
  const title = "Where the spread comes from";
  const found = comparison.spread.find(
    ({ scenario, area, measure: name }) =>
      scenario === fanScenario.selectedIndex && area === placeAmong(comparison.areas) && name === measure.name,
  );
  if (!found) return chart.explain(title, "This is worked out for the population and the flows that differ between draws.");
  const isInput = ({ source }) => source.includes(".");
  const all = found.sources.map((source, n) => ({ source, share: found.shares[n] }));
  const inputs = all.filter(isInput).sort((a, b) => b.share - a.share);
  const rest = inputs.splice(MOST_SOURCES);
  if (rest.length) inputs.push({ source: `${rest.length} more…`, share: sum(rest.map(({ share }) => share)) });
  const bars = [...inputs, ...all.filter((bar) => !isInput(bar))];
  const names = bars.map((bar, n) => (n < inputs.length ? bar.source : capital(bar.source)));
  const lacksNoise = !isSolved && bars.length - inputs.length < 2;
  chart.draw({
    title,
    subtitle: `${outcomeName(measure)}, ${inFan()}`,
    height: 90 + 34 * bars.length,
    traces: [
      {
        type: "bar",
        orientation: "h",
        x: bars.map(({ share }) => 100 * share),
        y: bars.map((_, n) => n),
        text: bars.map(({ share }) => plain(percent(share, 0))),
        textposition: "outside",
        cliponaxis: false,
        marker: { color: bars.map((_, n) => (n < inputs.length ? COLOUR.blue : COLOUR.grey)) },
        ...hover(bars.map(({ share }, n) => `${names[n]}: ${percent(share)}`)),
      },
    ],
    layout: {
      margin: { l: 10, r: 14, t: 8, b: 10 },
      xaxis: axis("Share of the variance between draws (%)", { range: [0, 108] }),
      yaxis: labelAxis("", names, { ticktext: names.map(plain), autorange: "reversed" }),
    },
    source: [
      "Estimated by regression on the drawn values. Unexplained are interactions, forecasts and draws from tables' columns.",
      isSolved && "A solution has no Monte Carlo noise.",
      lacksNoise && "So is the Monte Carlo noise here: run with --replicates to tell it apart.",
    ]
      .filter(Boolean)
      .join(" "),
  });
}

function showFans() {
  const { measures } = comparison;
  if (!measures.length) return;
  const [fan, spread, pyramid] = [new Chart("fan-chart", 400), new Chart("spread-chart"), new BandedPyramid()];
  const lead = el("p", { className: "lead" });
  const draw = () => {
    const measure = measures[choice.selectedIndex];
    if (!known(placeAmong(comparison.areas))) {
      lead.textContent = "";
      for (const chart of [fan, spread]) chart.explain("The range of the draws", `This page has no room for ${view.name}.`);
      return;
    }
    const [levels, format] = [fanCells(measure).at(-1), fanFigure(measure)];
    const [wide, narrow] = FAN_BANDS.map((item) => between(levels, item, format));
    lead.textContent = levels.every(known)
      ? `${outcomeName(measure)}: the median is ${format(levels[MEDIAN])}. 80% of the draws are from ${narrow}, and 95% from ${wide}.`
      : "";
    drawFan(fan, measure);
    drawSpread(spread, measure);
  };
  const choice = chooser("Measure", measures.map(measureName), draw);
  const charts = columns(fan.node, pyramid.chart.node);
  section("uncertainty", "Uncertainty", lead, controls(choice.field, fanScenario.field), charts, spread.node);
  watch(draw);
  watch(() => pyramid.draw());
}
