// Each assumption beside what came out, for each scenario.

const ASSUMPTION_UNITS = {
  life_expectancy: "Years at birth",
  total_fertility_rate: "Children per woman",
  mean_age_at_childbirth: "Age (years)",
  immigrants: "People a year",
  net_migration: "People a year",
};

function assumptionName({ assumption, sex, region }) {
  const ofWomen = /fertility|childbirth/.test(assumption);
  const whose = [!ofWomen && sex, region].filter((label) => label && label !== "all");
  return [capital(words(assumption)), ...whose].join(", ");
}

function assumptionTraces(curve, alone) {
  const n = run.comparison ? run.comparison.names.indexOf(curve.scenario) : -1;
  if (run.comparison && !featured().includes(n)) return [];
  const line = run.comparison ? scenarioLine(n) : { color: COLOUR.blue };
  const name = run.comparison ? shortName(n) : "Assumed";
  const x = curve.year_start.map((start, n) => (start + curve.year_end[n]) / 2);
  const shown = (value) => (known(value) ? significant(value, 4) : "n/a");
  const texts = x.map((_, n) => {
    const when = span(curve.year_start[n], curve.year_end[n]);
    return `${run.comparison ? `${name}, ` : ""}${when}: assumed ${shown(curve.assumed[n])}, came out ${shown(curve.result[n])}`;
  });
  const shared = { x, legendgroup: plain(name), ...hover(texts) };
  const marker = { color: line.color, size: 5, symbol: "circle-open" };
  return [
    { ...shared, name: plain(name), y: curve.assumed, mode: "lines", line: { ...line, width: 2 }, showlegend: true },
    { ...shared, name: "Came out", y: curve.result, mode: "markers", marker, showlegend: alone },
  ];
}

function showAssumptions() {
  const kinds = [...new Set(run.assumptions.map(({ assumption }) => assumption))];
  const panels = kinds.map((kind, n) => {
    const items = run.assumptions.filter(({ assumption }) => assumption === kind);
    const chart = new Chart(`assumption-chart-${n}`, 300);
    const draw = () => {
      const item = items[choice.selectedIndex];
      chart.draw({
        title: assumptionName(item),
        subtitle: "Lines are the assumptions, and rings what came out",
        traces: item.curves.flatMap((curve) => assumptionTraces(curve, !run.comparison)),
        layout: { xaxis: timeAxis(), yaxis: axis(ASSUMPTION_UNITS[kind] ?? "Share of the population, a year") },
        source: "Source: the table assumptions.",
      });
    };
    const choice = chooser("Assumption", items.map(assumptionName), draw);
    return { draw, node: el("div", {}, chart.node, controls(choice.field)) };
  });
  const pairs = panels.filter((_, n) => n % 2 === 0).map((_, n) => panels.slice(2 * n, 2 * n + 2));
  section("assumptions", "Assumptions", ...pairs.map((pair) => columns(...pair.map(({ node }) => node))));
  for (const { draw } of panels) watch(draw);
}
