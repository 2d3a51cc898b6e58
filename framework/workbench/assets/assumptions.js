// The main view: a scenario's settings, beside its projection.

function askName(title, action, value, request) {
  const input = el("input", { type: "text", value, required: true, maxLength: 80, className: "wide" });
  dialog(title, controls(labelled("Name", input)), action, () => request(input.value), "small");
  input.select();
}

function scenarioBar() {
  const current = chosen();
  const choose = (id) => () => {
    history.replaceState(null, "", address({ scenario: id }));
    session.lastEdited = null;
    session.view.update();
  };
  const chips = session.state.scenarios.map(({ id, name }) => button(name, choose(id), { ariaPressed: String(id === current.id) }));
  const copy = (title, value, like) => () => askName(title, "Create", value, (name) => change("copy", { scenario: like.id, name }));
  return [
    el("span", { className: "chips" }, chips),
    el("span", { className: "actions" },
      link("New scenario", copy("New scenario", "", baseline())),
      current !== baseline() && link("Copy", copy(`Copy ${current.name}`, `${clipped(current.name, 70)} (copy)`, current)),
      link("Rename", () => askName("Rename the scenario", "Rename", current.name, (name) => change("rename", { name }))),
      current !== baseline() && link("Delete", () => change("delete")),
    ),
  ];
}

function assumptionsView() {
  let fields = [];
  let keys = "";
  const bar = controls();
  const hint = note();
  const form = el("div", { id: "settings" });
  const updateFields = () => Promise.all(fields.map((field) => field.update()));

  // A fault stands beside the changed setting that it names, or else beside the last one that was changed.
  const markFault = (fault) => {
    const changes = changesOf(chosen());
    const changed = Object.keys(changes);
    const named = changed.filter((key) => fault.includes(key) || fault.includes(changes[key]?.file ?? key));
    const blamed = named.length ? named : [changed.includes(session.lastEdited) ? session.lastEdited : changed.at(-1)];
    for (const field of fields) {
      const { key } = field.setting;
      const lines = fault.split("\n").filter((line) => line.includes(key));
      field.mark(blamed.includes(key) ? (lines.join("\n") || fault).replace(/^(\S+\.ya?ml: |workbench\/\S+[:,] )/gm, "") : "");
    }
  };
  const projection = new Projection(async (fault) => {
    await updateFields();
    if (fault !== null) markFault(fault);
  });

  const build = (schema) => {
    fields = schema.map((setting) => new Field(setting, projection));
    const groups = Map.groupBy(fields.filter(({ setting }) => !setting.front), ({ setting }) => setting.group);
    const rank = ({ setting }) => (session.state.ordered ? 0 : setting.follows ? 0 : 1);
    form.replaceChildren(
      hint,
      ...fields.filter(({ setting }) => setting.front).sort((a, b) => rank(a) - rank(b)).map(({ node }) => node),
      el("h2", {}, "All other settings"),
      ...[...groups].map(([name, members]) =>
        el("details", { ontoggle: updateFields }, el("summary", {}, name),
          members[0].setting.shared && members.at(-1).setting.shared && note("These hold for all scenarios."), members.map(({ node }) => node)),
      ),
    );
  };

  const update = () => {
    const { schema } = chosen();
    const now = schema.map(({ key }) => key).join();
    if (now !== keys) build(schema);
    keys = now;
    keepingFocus(bar, () => bar.replaceChildren(...scenarioBar()));
    hint.textContent = [
      chosen() === baseline() ? "Drag a point or change a figure, and a new scenario begins." : "Drag a point or use the arrow keys. Dashes are the baseline.",
      session.state.sweeps && "The spec's sweep is not applied here.",
    ].filter(Boolean).join(" ");
    updateFields();
    projection.settle();
  };
  return { node: el("div", {}, bar, el("div", { className: "bench" }, form, projection.node)), update };
}
