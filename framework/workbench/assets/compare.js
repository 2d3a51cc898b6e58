// All scenarios side by side: what they assume, and what follows.

// A table by year is given by its figures at a few moments, so that it can be read against a path.
async function assumedIn(scenario, key, span) {
  const value = valueIn(scenario, key);
  const table = span && fileOf(value) && (await askModel("table", { scenario: scenario.id, key, own: true }).catch(() => null));
  const lines = table && linesOfTable(table, span);
  if (!lines || lines.length > 2) return inWords(value);
  return el("span", {}, inWords(pathOf(lines.map((line) => handlesOn(line, span)))), note(`Read off ${inWords(value)}`));
}

async function assumedTable(scenarios, span) {
  const settings = new Map(scenarios.flatMap(({ schema }) => schema.map((setting) => [setting.key, setting])));
  const rows = [...settings.values()]
    .filter(({ key }) => new Set(scenarios.map((scenario) => written(valueIn(scenario, key)))).size > 1)
    .map(({ key, label, group, units }) => Promise.all([
      el("span", {}, label, note([group, units].filter(Boolean).join(", "))),
      ...scenarios.map((scenario, n) => {
        const value = valueIn(scenario, key);
        return n && written(value) === written(valueIn(scenarios[0], key)) ? "The same" : assumedIn(scenario, key, span);
      }),
    ]));
  if (!rows.length) return message("No scenario differs from the baseline yet. Change something under Assumptions.");
  return grid(["Setting", ...scenarios.map(({ name }) => name)], await Promise.all(rows));
}

function compareView() {
  const [assumed, outcomes, choice] = [el("div", { id: "assumed" }), el("div", { id: "outcomes" }), el("div")];
  const charts = [new Chart("population", 300), new Chart("figure", 300)];
  let picked = "births";

  const draw = (all) => {
    const shown = all.filter(({ preview }) => !preview.fault);
    const faults = all.filter(({ preview }) => preview.fault).map(({ name, preview }) => el("p", { className: "message warning" }, `${name}: ${preview.fault}`));
    if (!shown.length) return outcomes.replaceChildren(...faults);
    const first = shown[0].preview;
    const names = figuresIn(first);
    const cell = (name, preview) => {
      const value = lastOf(preview, name);
      return inFigures(name, value) + (preview === first ? "" : ` (${signed(inFigures(name, value - lastOf(first, name)))})`);
    };
    const rows = names.filter((name) => name in FIGURES).map((name) => [
      `${figure(name)[0]}, ${Math.floor(first.series[name].x.at(-1))}`,
      ...shown.map(({ preview }) => cell(name, preview)),
    ]);
    const about = shown.some(({ preview }) => preview.unsolved) ? "From small runs, with random noise." : "Expected values, without random noise.";
    const table = grid(["Figure", ...shown.map(({ name }) => name)], rows, (column) => column > 0);
    outcomes.replaceChildren(...faults, table, note(`${about} In brackets is the difference from ${shown[0].name}.`));
    const pick = (name) => {
      picked = name;
      drawFigure(charts[1], name, shown);
    };
    drawFigure(charts[0], "population", shown);
    pick(names.includes(picked) ? picked : "deaths");
    keepingFocus(choice, () => choice.replaceChildren(picker("Show", names, picked, pick, (name) => figure(name)[0])));
  };

  const update = latest(async () => {
    const { scenarios } = session.state;
    outcomes.replaceChildren(note("Working out the projections…"));
    const years = (await previewOf(scenarios[0])).series?.population.x;
    assumed.replaceChildren(await assumedTable(scenarios, years && [years[0], years.at(-1)]));
    const all = [];
    for (const scenario of scenarios) all.push({ name: scenario.name, preview: await previewOf(scenario) });
    if (outcomes.isConnected) draw(all);
  });
  const node = el("div", {}, el("h2", {}, "What they assume"), assumed, el("h2", {}, "What follows"),
    columns(charts[0].node, el("div", { className: "picked" }, choice, charts[1].node)), outcomes);
  return { node, update };
}
