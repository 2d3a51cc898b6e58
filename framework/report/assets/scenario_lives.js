// The same person's life under each scenario.

const NONE_COMPARED = "No family was kept under the first scenario and another, so no lives can be compared.";
const familyName = (family, n) =>
  `Family ${n + 1}${family.flatMap((version) => version?.members ?? [])[0].entrance === "immigration" ? " (immigrants)" : ""}`;

// The person in each scenario that stands out: their `life`, unless they have none or it was not kept.
function versionsOf(family, id) {
  return featured().map((n) => {
    const life = family[n]?.members.find((member) => member.id === id);
    const isWhole = family[n] && family[n].size === family[n].members.length;
    return { n, life, isKnown: Boolean(life || isWhole) };
  });
}

const storyKeys = (life) => (life ? story(life).map((line) => JSON.stringify(line)) : []);

function peopleIn(family) {
  const lives = new Map(family.flatMap((version) => version?.members ?? []).map((life) => [life.id, life]));
  return [...lives.values()].map((life, at) => {
    const stories = versionsOf(family, life.id)
      .filter(({ isKnown }) => isKnown)
      .map(({ life }) => storyKeys(life).join());
    return { id: life.id, name: personName(life, at), differs: new Set(stories).size > 1 };
  });
}

function versionCard({ n, life, isKnown }, first) {
  const heading = el("h3", {}, comparison.names[n]);
  const none = isKnown ? "Never lives in this scenario." : "Not among the lives kept for this scenario.";
  if (!life) return el("div", {}, heading, message(none));
  const table = storyTable(life);
  const [own, shared] = [storyKeys(life), new Set(storyKeys(first))];
  table.querySelectorAll("tbody tr").forEach((row, at) => row.classList.toggle("differs", !shared.has(own[at])));
  const cut = life.cut ? " This life has more events than are shown." : "";
  return el("div", {}, heading, table, note(`Weight ${significant(life.weight)}.${cut}`));
}

function drawVersions(chart, versions, subtitle) {
  const lives = versions.map(({ life }) => life);
  const lines = versions.flatMap(({ n, life }, row) =>
    life ? [{ ...lifeLine(life, row), line: { color: scenarioLine(n).color, width: 4 }, opacity: 0.6 }] : [],
  );
  const margin = (years.at(-1) - years[0]) / 50;
  const times = [years[0], years.at(-1), ...lines.flatMap(({ x }) => x)];
  const names = versions.map(({ n }) => shortName(n));
  chart.draw({
    title: "One life under each scenario",
    subtitle,
    traces: [...lines, ...eventMarks(lives)],
    height: 130 + 34 * versions.length,
    layout: {
      xaxis: timeAxis("Year", { range: [Math.min(...times) - margin, Math.max(...times) + margin] }),
      yaxis: labelAxis("Scenario", names, { ticktext: names.map(plain), range: [versions.length - 0.4, -0.6] }),
    },
    source: `Shaded rows are not in this life under ${comparison.names[0]}.${firstReplicate}${beyondDetail()}`,
  });
}

function showScenarioLives() {
  const { families } = comparison;
  if (everyScenario.length < 2 || !sample) return;
  if (!families.length) return section("lives", "Lives", message(NONE_COMPARED));
  const chart = new Chart("versions-chart");
  const [cards, personField] = [el("div", { id: "versions", className: "columns" }), el("span")];
  const chooseFamily = () => {
    const chosen = families[family.selectedIndex];
    const people = peopleIn(chosen);
    const draw = () => {
      const { id, name } = people[person.selectedIndex];
      const versions = versionsOf(chosen, id);
      drawVersions(chart, versions, `${family.value}, ${name}, id ${id}`);
      cards.replaceChildren(...versions.map((version) => versionCard(version, versions[0].life)));
    };
    const names = people.map(({ name, differs }) => (differs ? `${name} (differs)` : name));
    const first = people.findIndex(({ differs }) => differs);
    const person = chooser("Person", names, draw, Math.max(first, 0));
    personField.replaceChildren(person.field);
    draw();
  };
  const family = chooser(
    "Family",
    families.map(familyName),
    chooseFamily,
  );
  const intro =
    "A simulated person has the same luck in every scenario, so their life differs only where a scenario touches it. " +
    "These few families are from all regions, and those whose lives differ come first.";
  const untouched = message("");
  section("lives", "Lives", el("p", {}, intro), untouched, controls(family.field, personField), chart.node, cards);
  let drawnFor = null;
  watch(() => {
    if (drawnFor === featured().at(-1)) return;
    drawnFor = featured().at(-1);
    const compared = families.filter((family) => featured().every((n) => family[n]));
    untouched.textContent = compared.length
      ? `No one in the ${plural(compared.length, "family", "families")} kept under all these scenarios lives differently. ` +
        "A change that touches few lives, or only adds people, need not reach them."
      : "No family was kept under all these scenarios.";
    untouched.hidden = Boolean(beyondDetail()) || families.flatMap(peopleIn).some(({ differs }) => differs);
    chooseFamily();
  });
}
