// The years that each cause takes, by death and by disability.

function showBurden() {
  const { cause, size, deaths, yll, yld, daly } = run.burden;
  const chart = new Chart("burden-chart", 120 + 28 * cause.length);
  const unit = unitFor(daly, "DALYs");
  const names = cause.map((name) => capital(words(name)));
  const bars = (name, values, color) => ({
    type: "bar",
    orientation: "h",
    name,
    x: unit.of(values),
    y: names.map((_, n) => n),
    marker: { color },
    ...hover(values.map((value, n) => `${names[n]}, ${name.toLowerCase()}: ${count(value)}`)),
  });
  const rows = names.map((name, n) => [name, ...[deaths, yll, yld, daly].map((values) => count(values[n]))]);
  const figures = grid(["Cause", "Deaths", "YLL", "YLD", "DALYs"], rows, (column) => column > 0);
  section("burden", "Burden", columns(chart.node, figures));
  const ticks = { tickvals: names.map((_, n) => n), ticktext: names.map(plain) };
  chart.draw({
    title: "Disability-adjusted life years, by cause",
    subtitle: `Everyone, ${wholeRun}${size > cause.length ? `. The largest ${cause.length} of ${size} causes` : ""}`,
    traces: [bars("Years of life lost", yll, COLOUR.blue), bars("Years with disability", yld, COLOUR.grey)],
    layout: {
      barmode: "stack",
      xaxis: axis(unit.title),
      yaxis: axis("", { autorange: "reversed", showgrid: false, zeroline: false, ...ticks }),
    },
    source: "Source: the table burden. Years are discounted if the spec says so.",
  });
}
