// Components of change, and the regions side by side.

const FLOWS = [
  ["births", "Births", 1, COLOUR.blue],
  ["deaths", "Deaths", -1, COLOUR.red],
  ["immigrants", "Immigrants", 1, COLOUR.sky],
  ["emigrants", "Emigrants", -1, COLOUR.orange],
  ["moves_in", "Moves in", 1, COLOUR.green],
  ["moves_out", "Moves out", -1, COLOUR.pink],
];
const REGIONS_AT_EACH_END = 8;

function drawComponents(chart) {
  const flows = FLOWS.filter(([name]) => total(name) > 0 && (view.row || !name.startsWith("moves")));
  if (!flows.length) return chart.explain("Components of change", "No one entered or left during this run.");
  const starts = years.slice(0, -1);
  const x = starts.map((start, n) => (start + years[n + 1]) / 2);
  const during = (n) => span(years[n], years[n + 1]);
  const net = starts.map((_, n) => series("population")[n + 1] - series("population")[n]);
  const unit = unitFor(
    flows.flatMap(([name]) => series(name)),
    "People in the year",
  );
  const bars = flows.map(([name, label, sign, color]) => ({
    type: "bar",
    name: label,
    x,
    y: unit.of(series(name).map((people) => sign * people)),
    marker: { color },
    width: starts.map((start, n) => 0.85 * (years[n + 1] - start)),
    ...hover(series(name).map((people, n) => `${label}, ${during(n)}: ${count(people)}`)),
  }));
  const line = {
    name: "Net change",
    x,
    y: unit.of(net),
    mode: x.length > 12 ? "lines" : "lines+markers",
    line: { color: COLOUR.ink },
    ...hover(net.map((people, n) => `Net change, ${during(n)}: ${signed(count(people))}`)),
  };
  chart.draw({
    title: "Components of change",
    subtitle: `${view.name}: gains above the axis, losses below`,
    traces: [...bars, line],
    layout: { barmode: "relative", xaxis: timeAxis(), yaxis: axis(unit.title) },
    source: "Source: the accounts.",
  });
}

function drawRegions(chart) {
  const ranked = accounts.regions
    .map((name, n) => ({ name, first: accounts.population[n + 1][0], last: accounts.population[n + 1].at(-1) }))
    .filter(({ first }) => first > 0)
    .sort((a, b) => a.last / a.first - b.last / b.first);
  if (!ranked.length) return chart.explain("Growth by region", "No one lived in any region at the start.");
  const isChosen = ({ name }) => view.row > 0 && name === view.name;
  const shown = ranked.filter(
    (region, n) => Math.min(n, ranked.length - 1 - n) < REGIONS_AT_EACH_END || isChosen(region),
  );
  const which =
    shown.length < ranked.length
      ? `The ${REGIONS_AT_EACH_END} highest and lowest of ${fixed(ranked.length)} regions`
      : "Each region";
  const empty = accounts.regions.length - ranked.length;
  chart.draw({
    title: "Growth by region",
    subtitle: `${which}, ${wholeRun}`,
    traces: [
      {
        type: "bar",
        orientation: "h",
        y: shown.map((_, n) => n),
        x: shown.map(({ first, last }) => 100 * (last / first - 1)),
        marker: { color: shown.map((region) => (isChosen(region) ? COLOUR.orange : COLOUR.blue)) },
        ...hover(shown.map(({ name, first, last }) => `${name}: from ${count(first)} to ${count(last)}`)),
      },
    ],
    layout: {
      xaxis: axis("Change in population (%)"),
      yaxis: labelAxis(
        "Region",
        shown.map(({ name }) => name),
      ),
    },
    source: `Source: the accounts.${empty ? ` Left out: ${plural(empty, "region")} with no one at the start.` : ""}`,
  });
}

function showChange() {
  const components = new Chart("components-chart", 400);
  const regions = accounts.regions.length > 0 && new Chart("regions-chart", 400);
  section("change", "Change", regions ? columns(components.node, regions.node) : components.node);
  watch(() => drawComponents(components));
  if (regions) watch(() => drawRegions(regions));
}
