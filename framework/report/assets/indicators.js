// Summary indicators over time, if the run wrote them.

const INDICATOR_UNITS = [
  [/^total_fertility/, "Children per woman"],
  [/^crude/, "A year, per 1,000 people"],
  [/^life_exp/, "Years at birth"],
  [/dependency/, "Per 100 people aged 15 to 64"],
  [/(^|_)age/, "Age (years)"],
];

// The age structure is that of a period's start. Rates belong to the whole of it.
const isStockIndicator = (name) => /^median_age$|dependency_ratio$/.test(name);

function drawIndicator(chart, { name, values, errors }) {
  const { areas, starts, ends } = run.indicators;
  const title = capital(words(name));
  const place = placeAmong(areas);
  if (!known(place)) return chart.explain(title, `This page has no indicators for ${view.name}.`);
  const y = values[place];
  if (!y.some(known)) return chart.explain(title, "Too few people lived here to give it.");
  const isStock = isStockIndicator(name);
  const x = starts.map((start, n) => (isStock ? start : (start + ends[n]) / 2));
  const margins = y.map((_, n) => (hasDraws ? 0 : 1.96 * (errors?.[place][n] ?? 0)));
  const below = margins.map((margin, n) => (/growth|net_migration/.test(name) ? margin : Math.min(margin, y[n] ?? 0)));
  const lack = hasDraws
    ? " This is the first input draw. The table summaries/indicators has the intervals of them all."
    : about.lives_interact && ` ${whyNoErrors(about.lives_interact)}`;
  const when = (n) => (isStock ? year(starts[n]) : span(starts[n], ends[n]));
  chart.draw({
    title,
    subtitle: view.name,
    traces: [
      {
        name: margins.some(Boolean) ? "With 95% Monte Carlo interval" : plain(title),
        showlegend: true,
        x,
        y,
        mode: "lines+markers",
        marker: { size: 4 },
        line: { color: COLOUR.blue, width: 2 },
        error_y: { array: margins, arrayminus: below, color: COLOUR.sky, thickness: 1.5, width: 0 },
        ...hover(
          y.map(
            (value, n) => `${when(n)}: ${significant(value, 4)}${margins[n] ? ` ± ${significant(margins[n], 2)}` : ""}`,
          ),
        ),
      },
    ],
    layout: {
      xaxis: timeAxis(),
      yaxis: axis(INDICATOR_UNITS.find(([pattern]) => pattern.test(name))?.[1] ?? plain(title)),
    },
    source: `Source: the table indicators.${lack}`,
  });
}

function showIndicators() {
  if (!run.indicators) return;
  const all = run.indicators.series;
  const panels = ["total_fertility_rate", "life_expectancy"].slice(0, all.length).map((wanted, n) => {
    const chart = new Chart(`indicator-chart-${n}`, 300);
    const draw = () => drawIndicator(chart, all[choice.selectedIndex]);
    const first = all.findIndex(({ name }) => name === wanted);
    const choice = chooser(
      "Indicator",
      all.map(({ name }) => capital(words(name))),
      draw,
      first < 0 ? n : first,
    );
    return { draw, node: el("div", {}, controls(choice.field), chart.node) };
  });
  section("indicators", "Indicators", columns(...panels.map(({ node }) => node)));
  for (const { draw } of panels) watch(draw);
}
