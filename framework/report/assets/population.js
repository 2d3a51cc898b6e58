// The population over time.

function aboutOtherBand(interval) {
  if (interval) return `The line is the first ${hasDraws ? "draw" : "replicate"}. The band comes from them all.`;
  if (hasDraws || (about.lives_interact && run.comparison?.replicates > 1)) return "This page has no band for it.";
  if (about.lives_interact) return whyNoErrors(about.lives_interact);
  return sample ? "Too few sampled lives are here to give an error band." : "";
}

function drawPopulation(chart) {
  const people = series("population");
  const interval = populationInterval();
  const margins = people.map((value, n) => (interval?.isOwn ? interval.upper[n] - value : 0));
  const unit = unitFor(people);
  const edge = (side) => ({ x: years, y: unit.of(interval[side]) });
  const shade = interval ? band(edge("lower"), edge("upper"), "rgba(86, 180, 233, .45)", interval.name) : [];
  const solution = run.verification ? solutionTraces(verifiedCells("population_end"), unit) : [];
  const margin = (n) => (margins[n] ? ` (${count(interval.lower[n])} to ${count(interval.upper[n])})` : "");
  const line = {
    x: years,
    y: unit.of(people),
    name: "Population",
    mode: "lines",
    line: { color: COLOUR.blue, width: 2 },
    ...hover(people.map((value, n) => `${year(years[n])}: ${count(value)}${margin(n)}`)),
  };
  const atEnd =
    margins.at(-1) && people.at(-1) ? ` (± ${significant((100 * margins.at(-1)) / people.at(-1), 2)}% at the end)` : "";
  const meaning = `The band is the chance error of the simulation${atEnd}, not the uncertainty of its inputs`;
  const source = interval?.isOwn ? `${meaning}. ${fromSample("It is estimated")}.` : aboutOtherBand(interval);
  chart.draw({
    title: "Population over time",
    subtitle: `${view.name}, ${wholeRun}`,
    traces: [...shade, line, ...solution],
    layout: {
      xaxis: timeAxis(),
      yaxis: axis(unit.title, people.some(Boolean) ? {} : { range: [0, 1] }),
      hovermode: "x",
    },
    source: `Source: the accounts. ${source}`.trim(),
  });
}

function showPopulation() {
  const chart = new Chart("population-chart", 400);
  const pyramid = new Pyramid();
  section("population", "Population", columns(chart.node, pyramid.chart.node));
  watch(() => drawPopulation(chart));
  watch(() => pyramid.draw());
}
