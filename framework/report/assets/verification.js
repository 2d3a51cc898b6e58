// The simulated accounts against the noise-free solution.

const { verification } = run;
const SOLUTION_LINE = { color: COLOUR.red, width: 2, dash: "dash" };
const verifiedName = (name) => (name === "population_end" ? "Population" : capital(words(name)));

// A measure's cells by year in the region in view, or null if the page does not hold them.
function verifiedCells(measure, sex = "all") {
  const [m, s] = [verification.measures.indexOf(measure), verification.sexes.indexOf(sex)];
  const place = placeAmong(verification.areas);
  if (m < 0 || s < 0 || !known(place)) return null;
  const [simulated, expected, se, flags] = ["simulated", "expected", "se", "flags"].map(
    (key) => verification[key][m][place][s],
  );
  return verification.starts.map((start, n) => {
    const end = verification.ends[n];
    const [x, when] = measure === "population_end" ? [end, year(end)] : [(start + end) / 2, span(start, end)];
    return { x, when, simulated: simulated[n], expected: expected[n], se: se[n], flagged: flags[n] };
  });
}

// What goes over a simulated curve: the solution, and a ring round each flagged cell.
function solutionTraces(cells, unit) {
  if (!cells) return [];
  const flagged = cells.filter(({ flagged }) => flagged);
  const solution = {
    name: "Noise-free solution",
    x: cells.map(({ x }) => x),
    y: unit.of(cells.map(({ expected }) => expected)),
    mode: cells.length > 1 ? "lines" : "markers",
    line: SOLUTION_LINE,
    ...hover(cells.map(({ when, expected }) => `Solution, ${when}: ${count(expected)}`)),
  };
  const rings = {
    name: "Flagged",
    x: flagged.map(({ x }) => x),
    y: unit.of(flagged.map(({ simulated }) => simulated)),
    mode: "markers",
    marker: { symbol: "circle-open", size: 13, color: COLOUR.ink, line: { width: 2 } },
    hoverinfo: "skip",
  };
  return flagged.length ? [solution, rings] : [solution];
}

function drawVerification(chart, measure, sex) {
  const title = `${verifiedName(measure)}: simulated and solved`;
  const cells = verifiedCells(measure, sex);
  if (!cells) return chart.explain(title, `This page has no room for ${view.name}. The table verification has it.`);
  const values = cells.map(({ simulated }) => simulated);
  const unit = unitFor(values, { population_end: "People", person_years: "Person-years" }[measure] ?? "People in the year");
  const simulated = {
    name: "Simulated, ± 1.96 standard errors",
    x: cells.map(({ x }) => x),
    y: unit.of(values),
    mode: "markers",
    marker: { color: COLOUR.blue, size: 6 },
    error_y: { array: unit.of(cells.map(({ se }) => 1.96 * se)), color: COLOUR.sky, thickness: 1.5, width: 0 },
    ...hover(cells.map(({ when, simulated }) => `Simulated, ${when}: ${count(simulated)}`)),
  };
  chart.draw({
    title,
    subtitle: `${view.name}, ${sexName(sex).toLowerCase()}`,
    traces: [simulated, ...solutionTraces(cells, unit)],
    layout: { xaxis: timeAxis(), yaxis: axis(unit.title) },
    source: "Source: the table verification. A flag allows for the number of cells, so its limit is wider than these bars.",
  });
}

function flaggedTable() {
  const { worst, labels, flagged } = verification;
  const rows = worst.measure.map((measure, n) => [
    verifiedName(measure),
    known(worst.year_start[n]) ? span(worst.year_start[n], worst.year_end[n]) : "all",
    ...labels.map((label) => worst[label][n]),
    count(worst.simulated[n]),
    count(worst.expected[n]),
    signed(fixed(worst.gap[n], 1)),
  ]);
  const headers = ["Measure", "Years", ...labels.map(capital), "Simulated", "Solution", "Standard errors apart"];
  const table = grid(headers, rows, (column) => column >= headers.length - 3);
  table.classList.add("tall");
  const cut = rows.length < flagged && note(`The worst ${rows.length}. The table verification has them all.`);
  return el("div", { id: "flagged" }, el("h3", {}, "Flagged cells"), table, cut);
}

function showVerification() {
  const { measures, sexes, cells, flagged, worst, labels } = verification;
  const chart = new Chart("verification-chart");
  const draw = () => drawVerification(chart, measures[measure.selectedIndex], sexes[sex.selectedIndex]);
  const first = Math.max(measures.indexOf(worst.measure[0] ?? "population_end"), 0);
  const measure = chooser("Measure", measures.map(verifiedName), draw, first);
  const sex = chooser("Sex", sexes.map(sexName), draw, Math.max(sexes.indexOf("all"), 0));
  const scope = `${plural(cells, "cell")}${labels.includes("scenario") ? " of all scenarios and replicates" : ""}`;
  const verdict = flagged
    ? `Beyond Monte Carlo error of the noise-free solution: ${fixed(flagged)} of ${scope}.`
    : `All ${scope} are within Monte Carlo error of the noise-free solution.`;
  section(
    "verification",
    "Verification",
    el("p", { className: flagged ? "message warning" : "lead" }, verdict),
    controls(measure.field, sex.field),
    chart.node,
    flagged > 0 && flaggedTable(),
  );
  if (measures.length) watch(draw);
}
