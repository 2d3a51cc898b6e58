// Where each scenario ends up, as a chart and a table.

const SCENARIOS_AT_EACH_END = 10;

const outcomeName = (measure) =>
  `${measureName(measure)}${measure.over[0] === measure.over[1] ? " in" : ","} ${during(...measure.over)}`;

function drawOutcomes(chart, measure) {
  const ranked = everyScenario
    .slice(1)
    .map((n) => ({ n, ...cellsOf(measure, "differences", n).at(-1) }))
    .filter(({ mean }) => known(mean))
    .sort((a, b) => a.mean - b.mean);
  const title = `Outcomes against ${comparison.reference}`;
  if (!ranked.length) return chart.explain(title, "No other scenario has a value for these years.");
  const shown = ranked.filter(
    ({ n }, at) => Math.min(at, ranked.length - 1 - at) < SCENARIOS_AT_EACH_END || featured().includes(n),
  );
  const means = shown.map(({ mean }) => mean);
  const unit = measureUnit(measure, means, "People");
  const reach = (side) => unit.of(shown.map((cell) => Math.abs((cell[side] ?? cell.mean) - cell.mean)));
  const names = shown.map(({ n }) => shortName(n, 40));
  const colours = shown.map(({ n }) => (featured().includes(n) ? scenarioLine(n).color : COLOUR.grey));
  chart.draw({
    title,
    subtitle: `${outcomeName(measure)}, ${view.name}`,
    traces: [
      {
        mode: "markers",
        x: unit.of(means),
        y: shown.map((_, at) => at),
        marker: { size: 10, color: colours },
        error_x: { array: reach("upper"), arrayminus: reach("lower"), color: COLOUR.grey, thickness: 1.5, width: 0 },
        ...hover(shown.map((cell) => `${comparison.names[cell.n]}: ${withInterval(cell)}`)),
      },
    ],
    layout: {
      xaxis: axis(`Difference: ${unit.title.toLowerCase()}`, { rangemode: "tozero" }),
      yaxis: labelAxis("Scenario", names, { ticktext: names.map(plain), range: [-0.6, shown.length - 0.4] }),
    },
    source: shown.length < ranked.length ? `The ${SCENARIOS_AT_EACH_END} highest and lowest of ${ranked.length}.` : "",
    savedSource: `${sourceOf(measure)} ${intervalMeaning}`,
  });
}

function outcomeTable(measure) {
  const parts = whyNoDifferences() ? ["levels"] : ["levels", "differences"];
  const withIntervals = (figure, interval) => (hasIntervals ? [figure, interval] : [figure]);
  const titles = { levels: outcomeName(measure), differences: `Difference from ${comparison.reference}` };
  const rows = everyScenario.map((n) => [
    comparison.names[n],
    ...parts.flatMap((part) => {
      const { text, interval } = cellsOf(measure, part, n).at(-1);
      return part === "differences" && n === 0 ? withIntervals("reference", "") : withIntervals(text, interval);
    }),
  ]);
  const headers = ["Scenario", ...parts.flatMap((part) => withIntervals(titles[part], "95% interval"))];
  const table = grid(headers, rows, (column) => column > 0);
  table.classList.add("tall");
  return table;
}

function scenarioLead() {
  const [population] = comparison.measures;
  const ends = everyScenario
    .map((n) => ({ name: comparison.names[n], ...cellsOf(population, "levels", n).at(-1) }))
    .filter(({ mean }) => known(mean))
    .sort((a, b) => a.mean - b.mean);
  if (!ends.length) return "";
  const subject = `In ${during(...population.over)} the population${view.row ? ` of ${view.name}` : ""}`;
  const [least, most] = [ends[0], ends.at(-1)];
  const spread = ({ interval }) => (hasDraws && interval ? `95% of draws: ${interval}` : "");
  const told = (end, ...remarks) => (remarks.some(Boolean) ? `${end.text} (${remarks.filter(Boolean).join("; ")})` : end.text);
  if (least.text === most.text && spread(least) === spread(most))
    return `${subject} is ${told(most, spread(most))}${ends.length > 1 ? " in every scenario" : ""}.`;
  const [from, to] = [least, most].map((end) => told(end, end.name, spread(end)));
  return `${subject} ranges from ${from} to ${to}.`;
}

function showScenarios() {
  const { measures, failed, size } = comparison;
  const failures = failed.map(([name, error]) =>
    el("p", { className: "message warning" }, `The scenario ${name} failed and is left out: ${error}`),
  );
  if (!measures.length) return section("scenarios", "Scenarios", failures);
  const [levels, differences, outcomes] = ["scenario", "difference", "outcome"].map(
    (name) => new Chart(`${name}-chart`, 400),
  );
  const pyramids = new ScenarioPyramids();
  const [lead, table] = [el("p", { className: "lead" }), el("div", { id: "outcomes" })];
  const draw = () => {
    const measure = measures[choice.selectedIndex];
    const lack = known(placeAmong(comparison.areas)) ? "" : `This page has no room to compare ${view.name}.`;
    const reason = lack || whyNoDifferences();
    lead.textContent = lack ? "" : scenarioLead();
    table.replaceChildren(lack ? "" : outcomeTable(measure));
    if (lack) levels.explain(`${measureName(measure)} by scenario`, lack);
    else drawScenarioCurves(levels, measure, "levels");
    outcomes.node.hidden = Boolean(reason);
    if (reason) return differences.explain("Differences", reason);
    drawScenarioCurves(differences, measure, "differences");
    drawOutcomes(outcomes, measure);
  };
  const choice = chooser("Measure", measures.map(measureName), draw);
  section(
    "scenarios",
    "Scenarios",
    lead,
    failures,
    size > everyScenario.length && message(`These are the first ${everyScenario.length} of ${fixed(size)} scenarios.`),
    scenarioSettings(),
    controls(choice.field, scenarioChoice.field),
    table,
    columns(levels.node, differences.node),
    columns(pyramids.chart.node, outcomes.node),
  );
  watch(draw);
  watch(() => pyramids.draw());
}
