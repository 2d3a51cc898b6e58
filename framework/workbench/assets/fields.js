// One setting: its name, units and help, and the editor that suits its value.

const fileOf = (value) => (typeof value === "string" ? value : isMapping(value) ? value.file : Array.isArray(value) && value);

// A value as a planner would say it.
function inWords(value) {
  const file = fileOf(value);
  if (value === null || value === undefined) return "Not set";
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (isMapping(value) && file) {
    const own = /\/(edited|uploaded)-(.*)-([0-9a-f]{4})[0-9a-f]{6}\.[^/]*$/.exec(file);
    const name = !own ? written(file) : own[1] === "edited" ? `Edited table ${own[3]}` : `Uploaded table ${own[2]}`;
    return (value.scale ?? 1) === 1 ? name : `${name} × ${value.scale}`;
  }
  const lines = isMapping(value) && linesOf(value, []);
  if (!lines || lines.some(({ points }) => !points.length)) return written(value);
  const said = ({ labels, points }) => [...Object.values(labels), points.map(([x, y]) => `${significant(y, 6)} in ${x}`).join(", ")].join(": ");
  return lines.map(said).join("; ");
}

class Field {
  constructor(setting, projection) {
    Object.assign(this, { setting, projection });
    const { key, label, units, help } = setting;
    this.reset = button("Reset", () => change("set", { key, reset: true }), { className: "link", ariaLabel: `Reset ${label}` });
    this.body = el("div");
    this.fault = el("p", { className: "fault", role: "alert" });
    const heading = el("div", { className: "heading" }, el("strong", { title: key }, label), units, this.reset);
    const about = [help, setting.shared && setting.front && "It holds for all scenarios."].filter(Boolean).join(" ");
    this.node = el("div", { className: "card field", role: "group", ariaLabel: label }, heading, note(about), this.body, this.fault);
    this.node.dataset.key = key;
  }

  // A refusal is shown beside the value, which stays as it was typed.
  send(name, sent) {
    return change(name, { key: this.setting.key, ...sent }).catch((error) => {
      this.mark(error.message);
      if (this.projection.trial) this.projection.settle();
    });
  }

  mark(text) {
    this.fault.textContent = text;
    this.node.classList.toggle("bad", Boolean(text));
    for (const input of this.body.querySelectorAll(".wide")) input.ariaInvalid = String(Boolean(text));
    for (let holder = text && this.node.closest("details"); holder; holder = holder.parentNode.closest("details")) holder.open = true;
  }

  async update() {
    const { key, kind, locked } = this.setting;
    const scenario = chosen();
    const [value, isChanged] = [valueIn(scenario, key), key in changesOf(scenario)];
    this.node.classList.toggle("changed", isChanged);
    this.reset.hidden = !isChanged;
    const behind = kind === "source" && !this.node.closest("details:not([open])") ? await this.behind(scenario) : null;
    const shown = JSON.stringify([valueIn(chosen(), key), behind, this.projection.span]);
    if (shown === this.shown || value !== valueIn(chosen(), key)) return;
    this.shown = shown;
    const parts = locked ? [controls(inWords(value)), note("It is changed only in the spec.")]
      : kind === "source" ? this.source(value, behind)
      : [controls(kind === "choice" ? this.choice(value) : this.box(value))];
    // The chart stays in place, so that a drag goes on.
    keepingFocus(this.body, () => {
      for (const child of [...this.body.children]) if (child !== parts[0]) child.remove();
      this.body.append(...parts.filter((part) => !part.isConnected));
    });
  }

  // The author's figures as lines: those of the path or table, or else those that the baseline comes to.
  async behind(scenario) {
    const { key, follows } = this.setting;
    const { span, base } = this.projection;
    const { value } = scenario.schema.find((setting) => setting.key === key);
    if (!span) return null;
    if (fileOf(value)) {
      if (this.loaded !== JSON.stringify(value)) {
        this.loaded = JSON.stringify(value);
        this.table = askModel("table", { scenario: scenario.id, key, own: false }).catch(() => ({ rows: [] }));
      }
      return linesOfTable(await this.table, span);
    }
    const series = value === null && base?.series[follows];
    const points = series ? series.x.map((x, n) => [x, series.y[n]]).filter(([, y]) => y !== null) : [];
    return points.length ? [{ labels: {}, points }] : linesOf(value, span);
  }

  source(value, behind) {
    const { setting } = this;
    const { span } = this.projection;
    const isAsGiven = !(setting.key in changesOf(chosen()));
    const lines = span && (linesOf(value, span) ?? (isAsGiven ? behind?.map((line) => handlesOn(line, span)) : null));
    const isTable = Boolean(fileOf(value)) && !(typeof value === "string" && !/[./]/.test(value));
    const tools = [isTable && link("Edit the table", () => editTable(setting)), link("Upload a table", () => uploadTable(setting))];
    if (lines) {
      const move = (path) => this.projection.attempt({ [setting.key]: path });
      this.editor ??= new PathEditor(setting, move, (path) => this.send("set", { value: path }));
      this.editor.show(lines, behind ?? [], span);
      return [this.editor.node, controls(!isTable && !isMapping(value) && value !== null && this.box(value), ...tools)];
    }
    if (!isTable) return [controls(this.box(value), ...tools)];
    const scale = el("input", { type: "number", step: "any", value: value.scale ?? 1, ariaLabel: `Multiply ${setting.label} by` });
    const options = isMapping(value) ? value : { file: value };
    scale.onchange = () =>
      Number.isFinite(scale.valueAsNumber) ? this.send("set", { value: { ...options, scale: scale.valueAsNumber } }) : this.mark("Give a number.");
    return [note(inWords({ file: options.file })), controls(labelled("Multiply by", scale), ...tools)];
  }

  box(value) {
    const { label, takes, kind } = this.setting;
    const placeholder = kind === "source" ? "Not set. Type a number" : capital(takes);
    const input = el("input", { type: "text", className: "wide", value: written(value), ariaLabel: label, placeholder, title: takes });
    input.onchange = () =>
      kind === "text" && input.value ? this.send("set", { value: input.value }) : this.send("type_in", { text: input.value });
    return input;
  }

  choice(value) {
    const { choices, label } = this.setting;
    const offered = choices.includes(value) ? choices : [value, ...choices];
    const onchange = () => this.send("set", { value: offered[select.selectedIndex] });
    const select = el("select", { ariaLabel: label, onchange }, offered.map((option) => el("option", {}, capital(words(inWords(option))))));
    select.selectedIndex = offered.indexOf(value);
    return select;
  }
}
