// What each scenario assumes.

const MOST_SETTINGS = 200;

function scenarioSettings() {
  const node = el("div", { id: "scenario-settings" });
  if (everyScenario.length < 2) return node;
  watch(() => {
    const differing = run.settings
      .map(([name, ...values]) => [name, ...featured().map((n) => values[n] || "not set")])
      .filter(([, ...values]) => new Set(values).size > 1);
    const table = grid(["Setting", ...featured().map((n) => comparison.names[n])], differing.slice(0, MOST_SETTINGS));
    table.classList.add("tall");
    const rest = differing.length > MOST_SETTINGS ? `${fixed(differing.length - MOST_SETTINGS)} more differ.` : "All other settings are the same.";
    node.replaceChildren(
      el("h3", {}, "What each scenario assumes"),
      ...(differing.length ? [table, note(rest)] : [message("No setting differs between these scenarios.")]),
    );
  });
  return node;
}
