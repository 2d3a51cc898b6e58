// Who gains and who loses by moves between regions. The accounts count every move.

const GAIN_AND_LOSS = { gain: COLOUR.blue, loss: COLOUR.red };
const MOST_BARS = 20;

// The whole run, and then each year: a name, and the places of its first and last edges among `years`.
const periodChoices = () => [
  { name: wholeRun, from: 0, to: years.length - 1 },
  ...(years.length > 2 ? years.slice(1).map((end, n) => ({ name: span(years[n], end), from: n, to: n + 1 })) : []),
];
const flowIn = (name, row, { from, to }) => sum(accounts[name][row].slice(from, to));
const netFlow = (gains, losses, row, period) => flowIn(gains, row, period) - flowIn(losses, row, period);
const perThousand = (people, row, period) => (1000 * people) / (flowIn("person_years", row, period) || NaN);

// Bars from the greatest loss to the greatest gain. Of many, those at each end and the chosen one.
function drawGains(chart, items, { title, subtitle, unit, source }) {
  const ranked = items.filter(({ value }) => known(value)).sort((a, b) => a.value - b.value);
  const shown = ranked.filter(({ isChosen }, n) => Math.min(n, ranked.length - 1 - n) < MOST_BARS / 2 || isChosen);
  const values = shown.map(({ value }) => value);
  const scale = unit ? { title: unit, of: (numbers) => numbers } : unitFor(values, "Moves in less moves out");
  const marker = {
    color: values.map((value) => (value < 0 ? GAIN_AND_LOSS.loss : GAIN_AND_LOSS.gain)),
    line: { color: COLOUR.ink, width: shown.map(({ isChosen }) => (isChosen ? 2.5 : 0)) },
  };
  const texts = hover(shown.map(({ name, text }) => `${name}: ${text}`));
  const cut = shown.length < ranked.length ? ` The ${MOST_BARS / 2} highest and lowest of ${fixed(ranked.length)}.` : "";
  chart.draw({
    title,
    subtitle,
    traces: [{ type: "bar", orientation: "h", x: scale.of(values), y: shown.map((_, n) => n), marker, ...texts }],
    layout: { xaxis: axis(scale.title), yaxis: labelAxis("Region", shown.map(({ name }) => name)) },
    source: source + cut,
  });
}

function drawNetMoves(chart, period, asRate) {
  const items = accounts.regions.map((name, n) => {
    const [arrived, left] = ["moves_in", "moves_out"].map((flow) => flowIn(flow, n + 1, period));
    const rate = perThousand(arrived - left, n + 1, period);
    const text = `${count(arrived)} in, ${count(left)} out, net ${signed(count(arrived - left))} (${signed(fixed(rate, 1))} per 1,000 a year)`;
    return { name, value: asRate ? rate : arrived - left, text, isChosen: view.row === n + 1 };
  });
  drawGains(chart, items, {
    title: "Who gains and who loses",
    subtitle: `Net internal migration, ${period.name}`,
    unit: asRate && "Net moves a year, per 1,000 people",
    source: "Source: the accounts. International migration is left out.",
  });
}

function drawMovesOverTime(chart) {
  const x = years.slice(1).map((end, n) => (years[n] + end) / 2);
  const [arrived, left] = [series("moves_in"), series("moves_out")];
  const net = arrived.map((people, n) => people - left[n]);
  const curves = view.row
    ? [["Moves in", arrived, GAIN_AND_LOSS.gain], ["Moves out", left, GAIN_AND_LOSS.loss], ["Net", net, COLOUR.ink]]
    : [["Moves between regions", left, COLOUR.blue]];
  const unit = unitFor([...arrived, ...left], "Moves in the year");
  chart.draw({
    title: "Internal migration over time",
    subtitle: `${view.name}, ${wholeRun}`,
    traces: curves.map(([name, values, color]) => ({
      name,
      x,
      y: unit.of(values),
      mode: x.length > 12 ? "lines" : "lines+markers",
      line: { color, width: 2 },
      showlegend: true,
      ...hover(values.map((value, n) => `${name}, ${span(years[n], years[n + 1])}: ${count(value)}`)),
    })),
    layout: { xaxis: timeAxis(), yaxis: axis(unit.title, { rangemode: "tozero" }) },
    source: "Source: the accounts.",
  });
}

// The difference between two sampled flows is mostly noise, so this needs every move.
function drawPartners(chart) {
  chart.node.hidden = !view.row || !countsAllMoves || !moves || moves.cut;
  if (chart.node.hidden) return;
  const own = moves.regions.indexOf(view.name);
  const [arrived, left] = [0, 1].map(() => moves.regions.map(() => 0));
  moves.people.forEach((flow, n) => {
    if (moves.destination[n] === own) arrived[moves.origin[n]] += flow;
    if (moves.origin[n] === own) left[moves.destination[n]] += flow;
  });
  const text = (n) => `${significant(arrived[n], 5)} came from there, and ${significant(left[n], 5)} went there`;
  const items = moves.regions.map((name, n) => ({ name, value: n === own ? NaN : arrived[n] - left[n], text: text(n) }));
  drawGains(chart, items, {
    title: `What ${view.name} gains from each region, or loses to it`,
    subtitle: `Net moves, ${wholeRun}`,
    source: moves.table ? `Source: the table ${moves.table}.` : `${fromSample("Moves are")}.`,
  });
}

// Its `nodes` must be in the page before it is drawn.
function netMoves() {
  const [gains, overTime, partners] = ["net-moves", "moves-over-time", "partners"].map((id) => new Chart(`${id}-chart`, 400));
  const periods = periodChoices();
  const drawChosen = () => drawNetMoves(gains, periods[period.selectedIndex], measure.selectedIndex === 1);
  const period = chooser("Period", periods.map(({ name }) => name), drawChosen);
  const measure = chooser("Net moves", ["In people", "Per 1,000 a year"], drawChosen);
  return {
    nodes: [controls(period.field, measure.field), columns(gains.node, overTime.node), partners.node],
    draw() {
      drawChosen();
      drawMovesOverTime(overTime);
      drawPartners(partners);
    },
  };
}
