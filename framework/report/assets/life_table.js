// Life-table curves.

const CURVES = [
  ["lx", "Survivors", "Survivors of 100,000 (lx)", { rangemode: "tozero" }, (value) => fixed(value)],
  ["mx", "Death rates", "Per person-year (mx, log scale)", null, (value) => significant(value)],
  ["ex", "Life expectancy", "Years still to live (ex)", { rangemode: "tozero" }, (value) => fixed(value, 1)],
];

const samplePeriods = () =>
  sample.periods.length > 2 ? [wholeRun, ...sample.periods.slice(1).map((end, n) => span(sample.periods[n], end))] : [wholeRun];

// A combination of a life table's dimensions, such as {year_start, year_end, education}.
function groupName(group) {
  const parts = Object.entries(group).filter(([name, value]) => !name.endsWith("_end") && value !== "all").map(([name, value]) => {
    const stem = name.replace(/_start$/, "");
    const range = stem === name ? value : span(Number(value), Number(group[`${stem}_end`] || Infinity));
    return stem === "year" ? range : `${words(stem)} ${range}`;
  });
  return parts.join(", ") || wholeRun;
}

// The run's own life table if it wrote one, and else the sample's. Curves are by area, period, sex and age.
const lifeTable = run.life_table
  ? { ...run.life_table, periods: run.life_table.groups.map(groupName), exact: true }
  : sample?.life_table && {
    ...sample.life_table, areas: sample.areas, periods: samplePeriods(), sexes: ["all", ...sample.sexes], ages: sample.ages,
    exact: sample.share === 1,
  };

function lifeExpectancyTile() {
  const place = lifeTable && placeAmong(lifeTable.areas);
  if (!known(place) || !lifeTable.sexes.includes("all") || lifeTable.ages[0] !== 0) return null;
  const period = run.life_table ? lifeTable.periods.length - 1 : 0;
  const expected = lifeTable.ex[place][period][lifeTable.sexes.indexOf("all")][0];
  const figure = lifeTable.exact ? fixed(expected, 1) : `≈ ${fixed(expected)}`;
  return known(expected) && tile("Life expectancy at birth", `${figure} years`, `${lifeTable.periods[period]}${run.life_table ? ", from life_table" : ""}`);
}

function drawCurve(chart, [measure, title, unit, scale, format], period) {
  const place = placeAmong(lifeTable.areas);
  if (!known(place)) return chart.explain(title, run.life_table ? `The curves do not cover ${view.name}.` : whyNoDetail());
  const curves = lifeTable.sexes
    .map((sex, s) => ({ sex, values: lifeTable[measure][place][period][s] }))
    .filter(({ values }) => values.some((value) => value > 0));
  const apart = curves.filter(({ sex }) => sex !== "all");
  if (!curves.length) return chart.explain(title, "Too few ages were lived through in this period.");
  const traces = (apart.length ? apart : curves).map(({ sex, values }) => ({
    name: sexName(sex), x: lifeTable.ages, y: values.map((value) => (measure === "mx" ? value || null : value)),
    mode: values.length > 40 && values.filter(Boolean).length > 1 ? "lines" : "lines+markers", marker: { size: 4 },
    line: { color: sexColour(sex), width: 2 }, showlegend: true,
    ...hover(values.map((value, n) => `${sexName(sex)}, age ${lifeTable.ages[n]}: ${format(value)}`)),
  }));
  const layout = { xaxis: timeAxis("Age (years)", { dtick: lifeTable.ages.at(-1) > 60 ? 20 : undefined }), yaxis: axis(unit, scale ?? logScale(traces.flatMap(({ y }) => y))) };
  chart.draw({ title, subtitle: `${view.name}, ${lifeTable.periods[period]}`, traces, layout });
}

function showLifeTable() {
  if (!lifeTable) {
    const reason = sample ? "No one in the sample of lives died." : whyNoDetail();
    return sum(accounts.deaths[0]) && section("life-table", "Life table", message(reason));
  }
  const charts = CURVES.map(([measure]) => new Chart(`${measure}-chart`, 320));
  const draw = () => charts.forEach((chart, n) => drawCurve(chart, CURVES[n], period.selectedIndex));
  const period = chooser("Period", lifeTable.periods, draw, run.life_table ? lifeTable.periods.length - 1 : 0);
  const source = run.life_table
    ? `Source: the table life_table.${lifeTable.cut ? " It has more periods than can be chosen here." : ""}`
    : `${fromSample("An abridged table")}.${lifeTable.exact ? "" : " The component LifeTable counts everyone."}`;
  section("life-table", "Life table", controls(period.field), columns(...charts.map(({ node }) => node)), note(source));
  watch(draw);
}
