// The server holds the work. The address holds what is being looked at, so a reload comes back to it.

const session = { state: null, view: null, megabytes: 0, lastEdited: null };
const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const address = (changes) => `#${new URLSearchParams({ ...place(), ...changes })}`;
const baseline = () => session.state.scenarios[0];
const chosen = () => session.state.scenarios.find(({ id }) => id === Number(place().scenario)) ?? baseline();
const changesOf = (scenario) => ({ ...scenario.settings, ...session.state.shared });
const button = (text, onclick, properties = {}) => el("button", { type: "button", onclick, ...properties }, text);
const labelled = (text, input) => el("label", {}, text, input);
const isMapping = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const downloadOf = (what, run = 0) => `download/${what}?${new URLSearchParams({ model: place().model, run })}`;

function valueIn(scenario, key) {
  const changes = changesOf(scenario);
  return key in changes ? changes[key] : scenario.schema.find((setting) => setting.key === key)?.value;
}

async function post(url, body, type) {
  const response = await fetch(url, { method: "POST", body, headers: { "Content-Type": type } }).catch(() => null);
  if (!response || response.status === 403)
    throw new Error("The workbench has stopped. Your work is saved: start it again, and open its new address.");
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(capital(answer.error));
  return answer;
}

const ask = (name, sent = {}) => post(`api/${name}`, JSON.stringify(sent), "application/json");
const askModel = (name, sent = {}) => ask(name, { model: place().model, ...sent });

async function previewOf(scenario) {
  for (;;) {
    const preview = await askModel("preview", { scenario: scenario.id });
    if (!preview.overtaken) return preview;
    await new Promise((resolve) => setTimeout(resolve, 300));
  }
}

function tell(error) {
  const node = document.getElementById("alert");
  node.hidden = !error;
  node.replaceChildren(...(error ? [error.message, button("Close", () => tell(null))] : []));
}
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  tell(event.reason);
});

// Changes go one after another. Each is made to the scenario that is chosen when its turn comes.
let pending = Promise.resolve();
function inTurn(work) {
  const done = pending.then(work);
  pending = done.catch(() => {});
  return done;
}

function change(name, sent = {}, toScenario = true) {
  return inTurn(async () => {
    const answer = await askModel(name, toScenario ? { scenario: chosen().id, ...sent } : sent);
    if (answer.scenario) history.replaceState(null, "", address({ scenario: answer.scenario }));
    session.lastEdited = sent.key ?? null;
    tell(null);
    await refresh();
  });
}

async function refresh() {
  const model = place().model;
  const state = await askModel("state");
  if (model !== place().model) return;
  session.state = state;
  document.getElementById("title").textContent = state.title;
  document.title = `${state.title} · Demarium workbench`;
  document.getElementById("saving").textContent = `Saved in ${state.file}`;
  for (const step of ["undo", "redo"]) document.getElementById(step).disabled = !state.can[step];
  session.view?.update?.();
}

// Makes a function that runs `work` once at a time, and once more if it was called meanwhile.
function latest(work) {
  let busy = false;
  let again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    try {
      while (again) {
        again = false;
        await work(() => again);
      }
    } finally {
      busy = false;
    }
  };
}

// The dialog stays open, with all that was entered, until `accept` succeeds.
function dialog(title, content, action, accept, className = "") {
  const fault = el("p", { className: "fault", role: "alert" });
  const submit = el("button", { className: "primary" }, action);
  const form = el("form", {}, el("h2", {}, title), content, fault, controls(button("Cancel", () => node.close()), submit));
  const node = el("dialog", { className, ariaLabel: title, onclose: () => node.remove() }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      await accept();
      node.close();
    } catch (error) {
      fault.textContent = error.message;
    }
    submit.disabled = false;
  };
  document.body.append(node);
  node.showModal();
  return node;
}

// A list whose values are its texts. `names` gives other texts to some.
function picker(label, options, value, onchange, names = (option) => option) {
  const items = options.map((option) => el("option", { value: option }, names(option)));
  const select = el("select", { ariaLabel: label, onchange: () => onchange(select.value) }, items);
  select.value = value;
  return labelled(label, select);
}

// Keeps the keyboard's place while a part of the page is made anew.
function keepingFocus(node, rebuild) {
  const nameOf = (item) => item.ariaLabel ?? item.textContent;
  const name = node.contains(document.activeElement) ? nameOf(document.activeElement) : null;
  rebuild();
  if (name) [...node.querySelectorAll("input, select, button, [tabindex]")].find((item) => nameOf(item) === name)?.focus();
}

// A value in words that can be typed back in.
function written(value, inside = false) {
  if (value === null || value === undefined) return inside ? "null" : "";
  if (Array.isArray(value)) return `[${value.map((item) => written(item, true)).join(", ")}]`;
  if (!isMapping(value)) return inside && /[,:{}[\]#]/.test(value) ? JSON.stringify(value) : String(value);
  return `{${Object.entries(value).map(([key, item]) => `${key}: ${written(item, true)}`).join(", ")}}`;
}
