// Full runs, their downloads, and their tables.

const RUN_KINDS = { solve: "Expected values", run: "Simulated lives", calibrate: "Calibration", compare: "Comparison" };
const RUN_STATES = { running: "Running", finished: "Finished", stopped: "Cancelled", failed: "Did not finish" };

function runCard(run, pivot) {
  const { number, state } = run;
  const act = (name) => () => askModel(name, { run: number }).then(pulse);
  const get = (text, what, properties = { download: "" }) => el("a", { href: downloadOf(what, number), ...properties }, text);
  const began = new Date(run.began * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const progress = el("progress", { ariaLabel: `Progress of run ${number}`, ...(run.share > 0 && { value: run.share }) });
  const tables = () => pivot.show(number).then(() => pivot.node.scrollIntoView({ behavior: "smooth" }));
  const adopt = () =>
    askName("A scenario with the values found", "Create", "Calibrated", async (name) => {
      await change("adopt", { run: number, name }, false);
      location.hash = address({ view: "assumptions" });
    });
  const tools = [
    run.kind === "calibrate" && run.has_results && link("Use the values found", adopt),
    ...(state === "running" ? [progress, button("Cancel", act("cancel_run"))] : state === "finished" ? [] : [button("Resume", act("resume_run"))]),
    ...(run.has_results
      ? [link("Tables", tables), get(run.kind === "solve" ? "Charts" : "Charts and lives", "view", { target: "_blank" }),
          get("Download the workbook", "workbook"), get("Download the report", "report")]
      : []),
  ];
  return el("div", { className: "card run" },
    controls(el("strong", {}, `Run ${number}: ${RUN_KINDS[run.kind]}`), `${RUN_STATES[state]} · ${run.about} · ${began}`),
    el("div", { className: "controls actions", style: "gap: 6px 18px" }, tools),
    run.log && el("details", { open: state === "failed" }, el("summary", {}, state === "failed" ? "Why" : "Warnings"), el("pre", {}, run.log)));
}

function runsView() {
  const pivot = new Pivot();
  const [list, comparing] = [el("div", { id: "runs" }), el("div")];
  const [replicates, draws] = [1, 0].map((least) => el("input", { type: "number", min: least, max: 10000, value: least }));
  const start = (kind) => () =>
    inTurn(() => askModel("start_run", { kind, replicates: replicates.valueAsNumber || 1, draws: draws.valueAsNumber || 0 })).then(pulse);
  const calibrate = button("Calibrate", start("calibrate"), { hidden: true });
  const cards = new Map();
  let done = null;

  const comparison = (numbers) => {
    const sides = [1, 0].map((n, side) => picker(side ? "with run" : "Compare run", numbers, numbers[n], () => {}));
    const names = ["", ...session.state.scenarios.map(({ name }) => name)];
    const scenario = picker("in the scenario", names, "", () => {}, (name) => name || "The first of each");
    const [first, second] = sides.map(({ control }) => control);
    const compare = () => askModel("compare_runs", { first: +first.value, second: +second.value, scenario: scenario.control.value || null }).then(pulse);
    return controls(...sides, scenario, button("Compare", compare));
  };

  const showRuns = (runs) => {
    for (const run of runs) {
      const shown = JSON.stringify(run);
      if (cards.get(run.number)?.shown !== shown) cards.set(run.number, { shown, node: runCard(run, pivot) });
    }
    const nodes = runs.length ? runs.map(({ number }) => cards.get(number).node) : [note("There are none yet.")];
    if (nodes.some((node, n) => list.children[n] !== node)) keepingFocus(list, () => list.replaceChildren(...nodes));
    const finished = runs.filter((run) => run.has_results);
    if (done === finished.length) return;
    done = finished.length;
    const numbers = finished.filter(({ kind }) => kind !== "compare").map(({ number }) => number);
    comparing.replaceChildren(numbers.length > 1 ? comparison(numbers) : "");
    if (done) pivot.show(finished[0].number);
  };

  const card = (title, about, ...content) => el("div", { className: "card" }, el("h2", {}, title), note(about), controls(...content));
  const node = el("div", {},
    columns(
      card("Expected values", "All scenarios, without random noise. It gives the tables, a workbook and a report.",
        button("Project all scenarios", start("solve"), { className: "primary" }), calibrate),
      card("Simulated lives", "Person by person, with standard errors. Draws need a model with uncertain inputs.",
        button("Simulate", start("run")), labelled("Repeats", replicates), labelled("Draws", draws)),
      card("The scenarios themselves", "The model with all its scenarios and tables, for anyone who has Demarium.",
        el("a", { href: downloadOf("scenarios"), download: "" }, "Download the scenarios")),
    ),
    el("h2", {}, "Runs"), list, comparing, pivot.node);
  const update = () => {
    calibrate.hidden = !session.state.can.calibrate;
    pulse();
  };
  return { node, update, showRuns };
}
