// The page, from top to bottom.

document.getElementById("subtitle").textContent = [
  years.length > 0 && wholeRun,
  accounts.regions.length > 0 && plural(accounts.regions.length, "region"),
  about.lives !== null && plural(about.lives, "simulated life", "simulated lives"),
  `seed ${about.random_seed}`,
  `run on ${about.created.slice(0, 10)}`,
]
  .filter(Boolean)
  .join(" · ");

const regionChoice = chooser("Region", [accounts.whole, ...accounts.regions], () => look(regionChoice.selectedIndex));
document.getElementById("choice").append(regionChoice.field);

const isEmpty = !["population", "births", "immigrants"].some((name) => accounts[name][0].some(Boolean));
if (isEmpty) {
  regionChoice.field.hidden = true;
  section(
    "headlines",
    "",
    message(years.length ? "No one lived in this run." : "This run was saved before any time had passed."),
  );
}
const charted = [showHeadlines, showPopulation, showChange, showMigration, showIndicators, showLifeTable, showRates];
for (const show of isEmpty ? [showTables, showAbout] : [...charted, showTables, showBiographies, showAbout]) {
  try {
    show();
  } catch (error) {
    // One part's fault leaves the others standing.
    console.error(error);
    section("", "", message(`A part of this report could not be shown: ${error.message}`));
  }
}
document.body.dataset.ready = "true";
