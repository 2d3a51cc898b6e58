// The page, from top to bottom.

document.getElementById("subtitle").textContent = [
  years.length > 0 && wholeRun,
  accounts.regions.length > 0 && plural(accounts.regions.length, "region"),
  run.comparison && plural(run.comparison.size, "scenario"),
  hasDraws && plural(run.comparison.draws, "draw"),
  run.comparison?.replicates > run.comparison?.draws && plural(run.comparison.replicates / run.comparison.draws, "replicate"),
  !isSolved && about.lives !== null && plural(about.lives, "simulated life", "simulated lives"),
  isSolved ? "expected values, without noise" : `seed ${about.random_seed}`,
  `run on ${about.created.slice(0, 10)}`,
]
  .filter(Boolean)
  .join(" · ");

if (isSolved) document.querySelector(".kicker").textContent = "Population projection";

const regionChoice = chooser("Region", [accounts.whole, ...accounts.regions], () => look(regionChoice.selectedIndex));
document.getElementById("choice").append(regionChoice.field);
watch(() => (regionChoice.selectedIndex = view.row));

const isInDetail = (chart) => document.getElementById("detail")?.compareDocumentPosition(chart.node) & Node.DOCUMENT_POSITION_FOLLOWING;
Chart.context = {
  place: () => view.name,
  scope: (chart) => (isInDetail(chart) ? `Scenario: ${run.comparison.names[0]}` : ""),
  credit: (chart) =>
    [
      `${document.querySelector("h1").textContent}: a ${isSolved ? "projection" : "microsimulation"} for ${wholeRun},`,
      `run on ${about.created.slice(0, 10)} with Demarium ${about.versions.demarium}.`,
      isInDetail(chart) && firstReplicate,
      about.artifact && `Inputs: ${about.artifact}`,
    ]
      .filter(Boolean)
      .join(" "),
};

const isEmpty = !["population", "births", "immigrants"].some((name) => accounts[name][0].some(Boolean));

function showEmptiness() {
  regionChoice.field.hidden = true;
  section(
    "headlines",
    "",
    message(years.length ? "No one lived in this run." : "This run was saved before any time had passed."),
  );
}

const isFanOnly = hasDraws && run.comparison.size + run.comparison.failed.length === 1;
const assumed = run.assumptions.length > 0 && showAssumptions;
const priced = run.cost_effectiveness.length > 0 && showCostEffectiveness;
const compared = run.comparison ? [hasDraws && showFans, !isFanOnly && showScenarios, priced, assumed, showScenarioLives, showDetailHeading] : [];
const charted = [showHeadlines, showPopulation, showChange, run.map.length > 0 && showMap, showMigration];
charted.push(showIndicators, showLifeTable, run.expectancies && showExpectancies, run.burden && showBurden);
const checks = [!run.comparison && assumed, !isSolved && showRates, run.verification && showVerification];
checks.unshift(run.observed.length > 0 && showObserved);
// With scenarios, all that is about the first one stands together, above the tables of them all.
const records = run.comparison ? [showBiographies, showTables] : [showTables, showBiographies];
const ofTheRun = isEmpty
  ? [showEmptiness, showTables]
  : [...charted, ...checks, ...(isSolved ? [showTables] : records)];
for (const show of [...compared, ...ofTheRun, showAbout].filter(Boolean)) {
  try {
    await show();
  } catch (error) {
    // One part's fault leaves the others standing.
    console.error(error);
    section("", "", message(`A part of this report could not be shown: ${error.message}`));
  }
}
document.body.dataset.ready = "true";
