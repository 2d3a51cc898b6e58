// The matrix of moves between regions.

const REGIONS_IN_MATRIX = 20;

// The run's own table if it wrote one, and else the sample.
const moves = run.moves ?? sample?.moves;
const countsAllMoves = Boolean(run.moves) || sample?.share === 1;

// All regions if they fit. Else those with the most moves, or the chosen region and those it exchanges most with.
function regionsInMatrix({ regions, origin, destination, people }) {
  const chosen = (placeAmong(regions) ?? 0) - 1;
  const moved = regions.map(() => 0);
  people.forEach((flow, n) => {
    if (chosen >= 0 && origin[n] !== chosen && destination[n] !== chosen) return;
    moved[origin[n]] += flow;
    moved[destination[n]] += flow;
  });
  if (chosen >= 0) moved[chosen] = Number.MAX_VALUE;
  const fit = regions.length <= REGIONS_IN_MATRIX;
  const places = regions
    .map((_, n) => n)
    .filter((n) => fit || moved[n] > 0)
    .sort((a, b) => moved[b] - moved[a]);
  return { chosen, shown: places.slice(0, REGIONS_IN_MATRIX).sort((a, b) => a - b) };
}

function drawMigration(chart, asShares) {
  const { chosen, shown } = regionsInMatrix(moves);
  const names = shown.map((region) => moves.regions[region]);
  const place = new Map(shown.map((region, n) => [region, n]));
  const square = (fill) => shown.map(() => shown.map(() => fill));
  const [z, texts, hovers] = [square(null), square(""), square("")];
  const leavers = names.map((name) => sum(accounts.moves_out[accounts.regions.indexOf(name) + 1]));
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: countsAllMoves ? 3 : 2 });
  moves.people.forEach((flow, n) => {
    const [from, to] = [place.get(moves.origin[n]), place.get(moves.destination[n])];
    if (from === undefined || to === undefined) return;
    z[from][to] = asShares ? (100 * flow) / leavers[from] : flow;
    texts[from][to] = asShares ? significant(z[from][to], 2) : short.format(flow);
    const share = `${percent(flow / leavers[from])} of those who leave`;
    const basis = countsAllMoves ? "" : ` (from ${plural(moves.records[n], "sampled move")})`;
    hovers[from][to] = plain(
      `${names[from]} to ${names[to]}: ${significant(flow, countsAllMoves ? 5 : 2)} moves, ${share}${basis}`,
    );
  });
  const [n, last] = [place.get(chosen), shown.length - 0.5];
  const frame = { type: "rect", line: { color: COLOUR.red, width: 2 } };
  const which =
    shown.length === moves.regions.length
      ? "All regions"
      : chosen < 0
        ? `The ${shown.length} of ${fixed(moves.regions.length)} regions with the most moves`
        : `${view.name} and the ${plural(shown.length - 1, "region")} that it exchanges most people with`;
  const cut = moves.cut ? ` Only the ${fixed(moves.people.length)} largest flows are kept.` : "";
  chart.draw({
    title: "Moves between regions",
    subtitle: `${which}, ${wholeRun}`,
    height: Math.max(340, 190 + 27 * shown.length),
    traces: [
      {
        type: "heatmap",
        z,
        text: texts,
        texttemplate: chart.node.clientWidth > 45 * shown.length + 250 ? "%{text}" : "",
        textfont: { size: 11 },
        hovertext: hovers,
        hovertemplate: "%{hovertext}<extra></extra>",
        hoverongaps: false,
        xgap: 2,
        ygap: 2,
        zmin: 0,
        zmax: Math.max(...z.flat()) || 1,
        colorscale: [
          [0, "#eef4f9"],
          [0.2, "#b5d6ec"],
          [0.55, "#3c8fc4"],
          [1, "#0b3a5d"],
        ],
        colorbar: { title: { text: asShares ? "% of leavers" : "Moves" }, thickness: 12, outlinewidth: 0 },
      },
    ],
    layout: {
      xaxis: labelAxis("Destination", names, { range: [-0.5, last], ticks: "" }),
      yaxis: labelAxis("Origin", names, { range: [last, -0.5], ticks: "" }),
      shapes:
        n === undefined
          ? []
          : [
              { ...frame, x0: -0.5, x1: last, y0: n - 0.5, y1: n + 0.5 },
              { ...frame, y0: -0.5, y1: last, x0: n - 0.5, x1: n + 0.5 },
            ],
    },
    source: moves.table
      ? `Source: the table ${moves.table}.${cut}`
      : countsAllMoves
        ? `${fromSample("Moves are")}.${cut}`
        : `${fromSample("Destinations are")}, scaled to each origin’s moves in the accounts. Small flows are rough, and a blank cell has no sampled move.${cut}`,
  });
}

function showMigration() {
  if (!accounts.regions.length || !sum(accounts.moves_out[0])) return;
  const chart = new Chart("migration-chart");
  const net = netMoves();
  const draw = () => {
    if (moves) drawMigration(chart, measure.selectedIndex === 1);
    else chart.explain("Moves between regions", sample ? "No one in the sample of lives moved." : whyNoDetail());
  };
  const measure = chooser("Show", moves ? ["Number of moves", "Share of the origin’s leavers"] : [], draw);
  section("migration", "Migration", ...net.nodes, controls(measure.field), chart.node);
  watch(net.draw);
  watch(draw);
}
