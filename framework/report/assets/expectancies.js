// Life expectancy, divided by health and by where the years are lived.

const distinct = (values) => [...new Set(values)];
const atAge = (age) => (age ? `at age ${age}` : "at birth");
const inYears = (value) => `${fixed(value, 1)} years`;
const tableSource = ({ table, cut }) => `Source: the table ${table}.${cut ? " It holds more than can be chosen here." : ""}`;

// A chooser among values, which it gives as `chosen()`.
function valueChooser(label, values, name, onchange, first = values[0]) {
  const select = chooser(label, values.map(name), onchange, Math.max(values.indexOf(first), 0));
  return Object.assign(select, { chosen: () => values[select.selectedIndex] });
}

// A bar for each item, in `parts` of [name, colour, years of an item].
function drawYears(chart, items, parts, { noun, ...texts }) {
  const traces = parts.map(([name, color, years]) => ({
    type: "bar",
    orientation: "h",
    name: plain(name),
    x: items.map(years),
    y: items.map((_, n) => n),
    text: items.map((item) => fixed(years(item), 1)),
    textangle: 0,
    marker: { color },
    ...hover(items.map((item) => `${item.name}: ${inYears(years(item))} ${name.toLowerCase()}, of ${fixed(item.total, 1)}`)),
  }));
  const yaxis = labelAxis(noun, items.map(({ name }) => name), { autorange: "reversed" });
  const height = Math.max(320, 110 + 22 * items.length);
  chart.draw({ ...texts, traces, height, layout: { barmode: "stack", xaxis: axis("Years still to live"), yaxis } });
}

function drawHealthyOverTime(chart, rows, texts) {
  const margin = (row) => (hasDraws ? 0 : 1.96 * (row.healthy_life_expectancy_se ?? 0));
  const apart = rows.filter(({ sex }) => sex !== "all");
  const traces = distinct((apart.length ? apart : rows).map(({ sex }) => sex)).flatMap((sex) => {
    const own = rows.filter((row) => row.sex === sex);
    const curve = (measure, name, dash, margins) => ({
      name: `${sexName(sex)}, ${name}`,
      x: own.map((row) => (Number(row.year_start) + Number(row.year_end)) / 2),
      y: own.map((row) => row[measure]),
      mode: "lines+markers",
      marker: { size: 4 },
      line: { color: sexColour(sex), width: 2, dash },
      error_y: margins && { array: margins, thickness: 1, width: 0 },
      ...hover(own.map((row) => `${sexName(sex)}, ${span(row.year_start, row.year_end)}: ${inYears(row[measure])} ${name}`)),
    });
    return [curve("healthy_life_expectancy", "healthy", "solid", own.map(margin)), curve("life_expectancy", "in all", "dot")];
  });
  const source = texts.source + (rows.some(margin) ? " Whiskers are 95% Monte Carlo intervals." : "");
  chart.draw({ ...texts, source, traces, layout: { xaxis: timeAxis(), yaxis: axis("Years still to live") } });
}

function healthyPanel(table, n) {
  const [bars, curves] = ["healthy", "healthy-time"].map((id) => new Chart(`${id}-chart-${n}`, 320));
  const others = table.labels.filter((name) => !/^(region|year_start|year_end)$/.test(name));
  const named = (row, names) => groupName(Object.fromEntries(names.map((name) => [name, row[name]])));
  const periodOf = (row) => named(row, table.labels.filter((name) => /^year_(start|end)$/.test(name)));
  const groupOf = (row) => named(row, others).replace(wholeRun, "Everyone");
  const draw = () => {
    const title = `Healthy life expectancy ${atAge(age.chosen())}`;
    const rows = table.rows.filter(
      (row) => (row.region ?? "all") === (view.row ? view.name : "all") && row.age === age.chosen() && groupOf(row) === group.chosen(),
    );
    const whose = [view.name, group.chosen()].filter((name) => name !== "Everyone").join(", ");
    const dated = rows.filter((row) => known(Number(row.year_start)));
    curves.node.hidden = distinct(dated.map(periodOf)).length < 2;
    if (!curves.node.hidden)
      drawHealthyOverTime(curves, dated, { title: `${title}, over time`, subtitle: whose, source: tableSource(table) });
    const items = rows
      .filter((row) => periodOf(row) === period.chosen())
      .map((row) => ({ name: sexName(row.sex), total: row.life_expectancy, healthy: row.healthy_life_expectancy }));
    const remedy = view.row && !table.labels.includes("region") ? " Add region to its “by”." : "";
    if (!items.length) return bars.explain(title, `The table ${table.table} has no figure for this.${remedy}`);
    const parts = [
      ["In good health", COLOUR.green, ({ healthy }) => healthy],
      ["In poor health", "#c3cbd3", ({ total, healthy }) => total - healthy],
    ];
    drawYears(bars, items, parts, { noun: "Sex", title, subtitle: `${whose}, ${period.chosen()}`, source: tableSource(table) });
  };
  const [periods, groups] = [periodOf, groupOf].map((name) => distinct(table.rows.map(name)));
  const age = valueChooser("Age", distinct(table.rows.map((row) => row.age)), String, draw);
  const period = valueChooser("Period", periods, String, draw, periods.at(-1));
  const group = valueChooser("Group", groups, String, draw, "Everyone");
  return { draw, nodes: [controls(age.field, period.field, group.field), columns(bars.node, curves.node)] };
}

function multistatePanel(table, n) {
  const [homes, places] = ["multistate", "multistate-places"].map((id) => new Chart(`${id}-chart-${n}`));
  const noun = words(table.state);
  const everyOrigin = distinct(table.views.flatMap(({ origins }) => origins.map(({ name }) => name)));
  const originName = (name) => (name === "all" ? "All together" : name);
  const draw = () => {
    const found = table.views.find(
      (item) => groupName(item.group) === group.chosen() && item.sex === sex.chosen() && item.age === age.chosen(),
    );
    const origins = found?.origins ?? [];
    const texts = { subtitle: `${sexName(sex.chosen())}, ${atAge(age.chosen())}, ${group.chosen()}`, source: tableSource(table) };
    const lack = "Too few lives were seen to give this.";

    const ranked = origins.filter(({ name }) => name !== "all").sort((a, b) => b.home - a.home);
    const shown = ranked.filter(({ name }, at) => Math.min(at, ranked.length - 1 - at) < MOST_BARS / 2 || name === origin.chosen());
    const parts = [
      [`In the ${noun} of birth`, COLOUR.blue, ({ home }) => home],
      ["Elsewhere", COLOUR.sky, ({ total, home }) => total - home],
    ];
    const title = `Life expectancy by ${noun} of birth`;
    const cut = shown.length < ranked.length ? ` The ${MOST_BARS / 2} highest and lowest of ${ranked.length}.` : "";
    if (!shown.length) homes.explain(title, lack);
    else drawYears(homes, shown, parts, { ...texts, source: texts.source + cut, title, noun: `${capital(noun)} of birth` });

    const own = origins.find(({ name }) => name === origin.chosen());
    const where = `Where ${origin.chosen() === "all" ? "people" : `those born in ${origin.chosen()}`} spend their years`;
    if (!own) return places.explain(where, lack);
    const items = own.places.map(([name, lived]) => ({ name, lived, total: own.total }));
    const rest = own.total - sum(items.map(({ lived }) => lived));
    if (rest > 0.01) items.push({ name: "All others", lived: rest, total: own.total });
    drawYears(places, items, [["Lived there", COLOUR.blue, ({ lived }) => lived]], { ...texts, title: where, noun: capital(noun) });
  };
  const groups = distinct(table.views.map((item) => groupName(item.group)));
  const group = valueChooser("Period", groups, String, draw, groups.at(-1));
  const sex = valueChooser("Sex", distinct(table.views.map((item) => item.sex)), sexName, draw, "all");
  const age = valueChooser("Age", distinct(table.views.map((item) => item.age)).sort((a, b) => a - b), String, draw);
  const origin = valueChooser("Born in", everyOrigin, originName, draw);
  return {
    nodes: [controls(origin.field, sex.field, age.field, group.field), columns(homes.node, places.node)],
    draw() {
      if (table.state === "region" && everyOrigin.includes(view.name)) origin.selectedIndex = everyOrigin.indexOf(view.name);
      draw();
    },
  };
}

function showExpectancies() {
  const { healthy, multistate } = run.expectancies;
  for (const [id, title, panels] of [
    ["healthy-years", "Healthy years", healthy.map(healthyPanel)],
    ["multistate", multistate.every(({ state }) => state === "region") ? "Years by region" : "Years by state", multistate.map(multistatePanel)],
  ]) {
    if (panels.length) section(id, title, ...panels.flatMap(({ nodes }) => nodes));
    for (const { draw } of panels) watch(draw);
  }
}
