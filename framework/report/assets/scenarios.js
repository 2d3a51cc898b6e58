// What the parts that compare scenarios share: which ones stand out, and in which colour.

const { comparison } = run;
const SCENARIO_LINES = [
  { color: COLOUR.ink },
  { color: COLOUR.blue },
  { color: COLOUR.orange },
  { color: COLOUR.green, dash: "dash" },
  { color: COLOUR.pink, dash: "dash" },
  { color: COLOUR.sky, dash: "dot" },
  { color: COLOUR.red, dash: "dot" },
];
const everyScenario = comparison.names.map((_, n) => n);
// More scenarios than colours: the first and a chosen one stand out, and the others are grey.
const isSweep = everyScenario.length > SCENARIO_LINES.length;
const scenarioChoice = chooser("Highlight", isSweep ? comparison.names.slice(1) : [], () => look(view.row));

const featured = () => (isSweep ? [0, scenarioChoice.selectedIndex + 1] : everyScenario);
const scenarioLine = (n) => SCENARIO_LINES[featured().indexOf(n)] ?? { color: "#c3cbd3" };
// The names of a sweep differ at their ends.
const shortName = (n, most = 44) => {
  const name = comparison.names[n];
  return name.length > most ? `…${name.slice(1 - most)}` : name;
};
const firstReplicate = comparison.replicates > 1 ? ` This is the first ${hasDraws ? "input draw" : "replicate"}.` : "";

function beyondDetail() {
  const kept = comparison.pyramids.length;
  return featured().at(-1) >= kept ? ` This page holds this for the first ${kept} scenarios only.` : "";
}

function showDetailHeading() {
  const others =
    everyScenario.length > 1 &&
    ` For another, such as ${comparison.names[1]}, run “simulate report” on its folder: ${comparison.folders[1]}.`;
  const text = `From here to the tables, the page shows this one scenario.${firstReplicate}`;
  section("detail", `In detail: ${comparison.names[0]}`, el("p", {}, text, others));
  document.querySelector("#links a:last-child").textContent = "In detail";
}
