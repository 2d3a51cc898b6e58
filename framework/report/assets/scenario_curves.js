// Scenarios over time, and their differences from the reference.

const hasIntervals = comparison.measures.some(({ levels }) => levels.lower?.flat(2).some(known));

function oneReplicateMeaning() {
  if (comparison.lives_interact) return whyNoErrors(comparison.lives_interact);
  if (!hasIntervals) return "One replicate gives no intervals here: run with --replicates to have them.";
  return "With 95% intervals for the chance error of the simulation, from sub-samples of one replicate.";
}

function pairingMeaning() {
  if (comparison.replicates > 1) return "Scenarios share their seeds, and differences are taken replicate by replicate.";
  if (!hasIntervals || comparison.lives_interact) return oneReplicateMeaning();
  const wide = comparison.partly_paired.length
    ? " Where the numbers of entrants differ, they are wider than need be: --replicates gives close ones."
    : "";
  return `Scenarios share their seeds, and intervals come from pairing their sub-samples.${wide}`;
}

const INTERVAL_MEANING = {
  jackknife: oneReplicateMeaning(),
  replicates: `Means of ${comparison.replicates} replicates, with 95% intervals for the chance error of the simulation.`,
  draws: "Means of the input draws. Intervals run from the 2.5th to the 97.5th percentile of the draws.",
};
const intervalMeaning =
  isSolved && comparison.replicates === 1 ? "Expected values, without noise." : INTERVAL_MEANING[comparison.intervals];

const measureName = ({ name }) => capital(words(name)).replace("Person years", "Person-years");
const indicatorUnit = ({ name }) => INDICATOR_UNITS.find(([pattern]) => pattern.test(name))?.[1];
const sourceOf = (measure) => `Source: ${indicatorUnit(measure) ? "the table indicators" : "the accounts"}.`;
const during = (start, end) => (start === end ? year(start) : span(start, end));

function measureUnit(measure, values, noun = measure.kind === "flow" ? "People in the year" : "People") {
  const title = indicatorUnit(measure);
  if (title) return { title, of: (numbers) => numbers };
  const unit = unitFor(values.filter(known), measure.name === "person_years" ? "Person-years" : noun);
  return { ...unit, of: (numbers) => unit.of(numbers).map((value, n) => (known(numbers[n]) ? value : null)) };
}

// One scenario's `levels` or `differences` in the region in view. The last cell is for the run as a whole.
function cellsOf(measure, part, scenario) {
  const [mean, lower, upper] = ["mean", "lower", "upper"].map(
    (key) => measure[part][key]?.[scenario][placeAmong(comparison.areas)],
  );
  const size = indicatorUnit(measure) ? (value) => significant(value, part === "levels" ? 4 : 3) : count;
  const format = (value) => (!known(value) ? "n/a" : part === "levels" ? size(value) : signed(size(value)));
  return mean.map((value, n) => ({
    mean: value,
    lower: lower?.[n],
    upper: upper?.[n],
    text: format(value),
    interval: known(lower?.[n]) ? `${format(lower[n])} to ${format(upper[n])}` : "",
  }));
}

const withInterval = ({ text, interval }) => (interval ? `${text} (${interval})` : text);

function drawScenarioCurves(chart, measure, part) {
  const isDifference = part === "differences";
  const curves = everyScenario.slice(isDifference ? 1 : 0).map((n) => ({
    n,
    stands: featured().includes(n),
    cells: cellsOf(measure, part, n)
      .slice(0, -1)
      .map((cell, at) => ({ ...cell, start: measure.starts[at], end: measure.ends[at] }))
      .filter(({ mean }) => known(mean)),
  }));
  const unit = measureUnit(
    measure,
    curves.flatMap(({ cells }) => cells.map(({ mean }) => mean)),
  );
  const points = (cells, key) => ({
    x: cells.map(({ start, end }) => (start + end) / 2),
    y: unit.of(cells.map((cell) => cell[key])),
  });
  const bands = curves
    .filter(({ stands, cells }) => stands && cells.some(({ interval }) => interval))
    .flatMap(({ n, cells }) => band(points(cells, "lower"), points(cells, "upper"), `${scenarioLine(n).color}26`));
  const lines = curves
    .sort((a, b) => a.stands - b.stands)
    .map(({ n, stands, cells }) => ({
      ...points(cells, "mean"),
      name: plain(shortName(n)),
      showlegend: stands,
      mode: cells.length > 1 ? "lines" : "markers",
      line: { ...scenarioLine(n), width: stands ? 2 : 1 },
      ...hover(cells.map((cell) => `${comparison.names[n]}, ${during(cell.start, cell.end)}: ${withInterval(cell)}`)),
    }));
  chart.draw({
    title: isDifference ? `Difference from ${comparison.reference}` : `${measureName(measure)} by scenario`,
    subtitle: isDifference ? `${measureName(measure)}, ${view.name}` : view.name,
    traces: [...bands, ...lines],
    layout: { xaxis: timeAxis(), yaxis: axis(unit.title, isDifference ? { rangemode: "tozero" } : {}) },
    source: `${sourceOf(measure)} ${isDifference && !isSolved ? pairingMeaning() : intervalMeaning}`,
  });
}

function whyNoDifferences() {
  if (comparison.names[0] !== comparison.reference) return `The reference, ${comparison.reference}, failed.`;
  return everyScenario.length < 2 ? "There is no other scenario to compare." : "";
}
