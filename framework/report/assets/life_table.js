// Life-table curves.

const CURVES = [
  ["lx", "Survivors", "Survivors of 100,000 (lx)", { rangemode: "tozero" }, (value) => fixed(value)],
  ["mx", "Death rates", "Per person-year (mx, log scale)", null, (value) => significant(value)],
  ["ex", "Life expectancy", "Years still to live (ex)", { rangemode: "tozero" }, (value) => fixed(value, 1)],
];

// A life expectancy whose 95% interval is wider than this share of it, on either side, is no headline.
const WIDEST_HEADLINE_MARGIN = 0.1;

const samplePeriods = () =>
  sample.periods.length > 2
    ? [wholeRun, ...sample.periods.slice(1).map((end, n) => span(sample.periods[n], end))]
    : [wholeRun];

// A combination of a life table's dimensions, such as {year_start, year_end, education}.
function groupName(group) {
  const parts = Object.entries(group)
    .filter(([name, value]) => !name.endsWith("_end") && value !== "all")
    .map(([name, value]) => {
      const stem = name.replace(/_start$/, "");
      const range = stem === name ? value : span(Number(value), Number(group[`${stem}_end`] || Infinity));
      return stem === "year" ? range : `${words(stem)} ${range}`;
    });
  return parts.join(", ") || wholeRun;
}

// The run's own life table, and the sample's for the regions that it lacks. Curves are by area, period, sex and age.
const lifeTables = [
  run.life_table && {
    ...run.life_table,
    periods: run.life_table.groups.map(groupName),
    first: run.life_table.groups.length - 1,
    exact: true,
    source: `Source: the table life_table.${run.life_table.cut ? " It has more periods than can be chosen here." : ""}`,
  },
  sample?.life_table && {
    ...sample.life_table,
    areas: sample.areas,
    periods: samplePeriods(),
    first: 0,
    sexes: ["all", ...sample.sexes],
    ages: sample.ages,
    exact: sample.share === 1,
    source: `${fromSample("An abridged table")}.`,
  },
].filter(Boolean);

const lifeTableInView = () => lifeTables.find(({ areas }) => known(placeAmong(areas)));

function lifeExpectancyTile() {
  const table = lifeTableInView();
  if (!table || table.ages[0] !== 0) return null;
  const atBirth = (curves) => curves?.[placeAmong(table.areas)][table.first][table.sexes.indexOf("all")]?.[0];
  const [expected, error] = [atBirth(table.ex), atBirth(table.ex_se)];
  if (1.96 * error > WIDEST_HEADLINE_MARGIN * expected) return null;
  const figure = table.exact ? fixed(expected, 1) : `≈ ${fixed(expected)}`;
  const margin = error && !hasDraws && !about.lives_interact ? `, ±\u00a0${significant(1.96 * error, 2)} (95% interval)` : "";
  return known(expected) && tile("Life expectancy at birth", `${figure} years`, table.periods[table.first] + margin);
}

function drawCurve(chart, lifeTable, [measure, title, unit, scale, format], period) {
  const place = placeAmong(lifeTable.areas);
  const curves = lifeTable.sexes
    .map((sex, s) => ({ sex, values: lifeTable[measure][place][period][s] }))
    .filter(({ values }) => values.some((value) => value > 0));
  const apart = curves.filter(({ sex }) => sex !== "all");
  if (!curves.length) return chart.explain(title, "Too few lives were seen at some ages in this period.");
  const traces = (apart.length ? apart : curves).map(({ sex, values }) => ({
    name: sexName(sex),
    x: lifeTable.ages,
    y: values.map((value) => (measure === "mx" ? value || null : value)),
    mode: values.length > 40 && values.filter(Boolean).length > 1 ? "lines" : "lines+markers",
    marker: { size: 4 },
    line: { color: sexColour(sex), width: 2 },
    showlegend: true,
    ...hover(values.map((value, n) => `${sexName(sex)}, age ${lifeTable.ages[n]}: ${format(value)}`)),
  }));
  const layout = {
    xaxis: timeAxis("Age (years)", { dtick: lifeTable.ages.at(-1) > 60 ? 20 : undefined }),
    yaxis: axis(unit, scale ?? logScale(traces.flatMap(({ y }) => y))),
  };
  chart.draw({ title, subtitle: `${view.name}, ${lifeTable.periods[period]}`, traces, layout, savedSource: lifeTable.source });
}

function showLifeTable() {
  if (!sum(accounts.deaths[0])) return;
  const charts = CURVES.map(([measure]) => new Chart(`${measure}-chart`, 320));
  const figures = columns(...charts.map(({ node }) => node));
  const [choice, source, lack] = [controls(), note(), message()];
  const draw = (table) => charts.forEach((chart, n) => drawCurve(chart, table, CURVES[n], table.period.selectedIndex));
  for (const table of lifeTables) table.period = chooser("Period", table.periods, () => draw(table), table.first);
  section("life-table", "Life table", choice, figures, source, lack);
  watch(() => {
    const table = lifeTableInView();
    choice.hidden = figures.hidden = !table;
    lack.hidden = Boolean(table);
    source.textContent = table?.source ?? "";
    if (table) {
      choice.replaceChildren(table.period.field);
      draw(table);
    } else {
      const remedy = "The component LifeTable, by region, counts everyone.";
      lack.textContent = sample && !sample.life_table ? "No one in the sample of lives died." : whyNoDetail(remedy);
    }
  });
}
