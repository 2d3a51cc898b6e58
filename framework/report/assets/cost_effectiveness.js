// What each scenario costs, against the DALYs that it averts.

function showCostEffectiveness() {
  const items = run.cost_effectiveness;
  const chart = new Chart("cost-effectiveness-chart", 400);
  const across = unitFor(items.flatMap(({ x }) => x), "DALYs averted");
  const up = unitFor(items.flatMap(({ y }) => y), "Added cost");
  const traces = items.flatMap(({ scenario, daly, cost, x, y }) => {
    const n = run.comparison.names.indexOf(scenario);
    const { color } = scenarioLine(n);
    const name = plain(n < 0 ? scenario : shortName(n));
    const points = (xs, ys, marker, showlegend) => ({
      name,
      legendgroup: name,
      showlegend,
      mode: "markers",
      x: across.of(xs),
      y: up.of(ys),
      marker: { color, ...marker },
      ...hover(xs.map((value, i) => `${scenario}: ${count(value)} DALYs averted, at a cost of ${count(ys[i])}`)),
    });
    const mean = points([-daly], [cost], { size: 12, symbol: "diamond" }, items.length <= 8);
    return x.length > 1 ? [points(x, y, { size: 5, opacity: 0.45 }, false), mean] : [mean];
  });
  const verdict = ({ daly, cost, ratio }) => {
    if (daly >= 0) return "Averts none";
    return cost < 0 ? "Saves money" : count(ratio);
  };
  const limit = (value) => (known(value) ? count(value) : "no limit");
  const interval = ({ daly, lower, upper }) =>
    daly < 0 && (known(lower) || known(upper)) ? `${limit(lower)} to ${limit(upper)}` : "";
  const rows = items.map((item) => [item.scenario, count(0 - item.daly), count(item.cost), verdict(item), interval(item)]);
  const headers = ["Scenario", "DALYs averted", "Added cost", "Cost per DALY", "95% interval"];
  section("cost-effectiveness", "Cost-effectiveness", chart.node, grid(headers, rows, (column) => column > 0));
  chart.draw({
    title: "The cost-effectiveness plane",
    subtitle: `Against ${run.comparison.names[0]}, ${wholeRun}${items[0].x.length > 1 ? ". A dot is one run, and a diamond their mean" : ""}`,
    traces,
    layout: { xaxis: axis(across.title, { rangemode: "tozero" }), yaxis: axis(up.title, { rangemode: "tozero" }) },
    source: "Source: the table burden_totals, and its differences.",
  });
}
