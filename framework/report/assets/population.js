// The population over time.

function drawPopulation(chart) {
  const people = series("population");
  const errors = standardErrors();
  const margins = people.map((_, n) => 1.96 * (errors?.[n] ?? 0));
  const unit = unitFor(people);
  const edge = (side) => ({
    x: years,
    y: unit.of(people.map((value, n) => Math.max(value + side * margins[n], 0))),
  });
  const interval = errors ? band(edge(-1), edge(1), "rgba(86, 180, 233, .45)", "95% Monte Carlo interval") : [];
  const solution = run.verification ? solutionTraces(verifiedCells("population_end"), unit) : [];
  const margin = (n) => (margins[n] ? ` ± ${significant(margins[n], 2)}` : "");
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
  const lack = sample ? " Too few sampled lives are here to give an error band." : "";
  chart.draw({
    title: "Population over time",
    subtitle: `${view.name}, ${wholeRun}`,
    traces: [...interval, line, ...solution],
    layout: {
      xaxis: timeAxis(),
      yaxis: axis(unit.title, people.some(Boolean) ? {} : { range: [0, 1] }),
      hovermode: "x",
    },
    source: `Source: the accounts.${errors ? ` ${meaning}. ${fromSample("It is estimated")}.` : lack}`,
  });
}

function showPopulation() {
  const chart = new Chart("population-chart", 400);
  const pyramid = new Pyramid();
  section("population", "Population", columns(chart.node, pyramid.chart.node));
  watch(() => drawPopulation(chart));
  watch(() => pyramid.draw());
}
