// The run's data, and the region that is being looked at.

const run = JSON.parse(document.getElementById("content").textContent);
const { about, accounts } = run;
// Null if the run kept no sample. If it did but no one lived, the sample in it is null.
const stored = JSON.parse(document.getElementById("sample").textContent);
const sample = stored?.sample;
const isSolved = about.method === "solve";
const years = accounts.years;
const wholeRun = span(years[0], years.at(-1));

// `row` is the region's row in the accounts' series; 0 is everyone. The address keeps it, for a reload or a link.
const view = { row: 0, name: accounts.whole, watchers: [] };
const regionAt = (row) => ({ row, name: row ? accounts.regions[row - 1] : accounts.whole });
Object.assign(view, regionAt(accounts.regions.indexOf(new URLSearchParams(location.search).get("region")) + 1));

function rememberRegion() {
  const address = new URL(location);
  if (view.row) address.searchParams.set("region", view.name);
  else address.searchParams.delete("region");
  try {
    history.replaceState(null, "", address);
  } catch {
    // A page that is previewed inside another has no address of its own.
  }
}

function watch(draw) {
  view.watchers.push(draw);
  draw();
}

function look(row) {
  Object.assign(view, regionAt(row));
  rememberRegion();
  for (const draw of view.watchers) draw();
}

// The place of the region among these, counted from 1. It is 0 for everyone, and null if the region is not there.
const placeAmong = (names) => (view.row ? names.indexOf(view.name) + 1 || null : 0);
const series = (name) => accounts[name][view.row];
const total = (name) => sum(series(name));

// With input draws, the chance error of one of them is the smaller part of the uncertainty, and would mislead.
const hasDraws = run.comparison?.intervals === "draws";
const whyNoErrors = (cause) =>
  `Lives interact, since ${cause}. One run cannot tell its own chance error: run with --replicates to have it.`;

// The 95% interval round the population in view: its `lower` and `upper` ends for each of `years`. Or null.
function populationInterval() {
  if (hasDraws || (about.lives_interact && run.comparison?.replicates > 1)) return intervalOfAllRuns();
  const errors = sample?.errors[placeAmong(sample.regions)];
  if (about.lives_interact || !errors?.every(known)) return null;
  const edge = (side) => series("population").map((people, n) => Math.max(people + side * 1.96 * errors[n], 0));
  return { lower: edge(-1), upper: edge(1), name: "95% Monte Carlo interval", isOwn: true };
}

function intervalOfAllRuns() {
  const { areas, measures, replicates } = run.comparison;
  const [place, { starts, levels }] = [placeAmong(areas), measures[0]];
  if (!known(place)) return null;
  const moments = years.map((time) => starts.findIndex((start) => Math.abs(start - time) < 1e-5));
  const [lower, upper] = [levels.lower, levels.upper].map((side) => moments.map((n) => side[0][place][n]));
  const name = hasDraws ? "95% of the input draws" : `95% interval for the mean of ${replicates} replicates`;
  return lower.every(known) ? { lower, upper, name } : null;
}

const fromSample = (what) =>
  sample.share === 1 ? `${what} from all simulated lives` : `${what} from a ${sampleShare()} sample of lineages`;
const sampleShare = () => `${significant(100 * sample.share, 2)}%`;

function whyNoDetail(remedy = "") {
  if (isSolved) return `A solution has no single lives to show this from. ${remedy}`.trim();
  if (sample) return `${view.name} is too small a part of the sample of lives to show by age. ${remedy}`.trim();
  return stored ? "The sample holds no life." : "This needs the sample of lives, which this run did not keep.";
}
