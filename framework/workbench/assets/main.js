// Which view is shown, undoing, and keeping up with other tabs and with runs.

const VIEWS = {
  assumptions: ["Assumptions", assumptionsView],
  compare: ["Compare", compareView],
  results: ["Run and export", runsView],
};
const step = (back) => change("step", { back }, false);

const route = latest(async () => {
  const { model, view } = place();
  const name = Object.hasOwn(VIEWS, view) ? view : "assumptions";
  const tabs = document.getElementById("tabs");
  const links = Object.entries(VIEWS).map(([key, [text]]) => {
    const node = el("a", { href: address({ view: key }), ariaCurrent: key === name ? "page" : null }, text);
    // The chosen scenario may have changed since the link was made.
    node.onclick = () => void (node.href = address({ view: key }));
    return node;
  });
  const focused = [...tabs.children].indexOf(document.activeElement);
  tabs.replaceChildren(...links, controls(button("Undo", () => step(true), { id: "undo" }), button("Redo", () => step(false), { id: "redo" })));
  tabs.hidden = !model;
  tabs.children[focused]?.focus();
  Object.assign(session, { state: null, view: null });
  if (!model) {
    document.getElementById("title").textContent = "Project a population";
    document.getElementById("saving").textContent = "";
  }
  const shown = model ? VIEWS[name][1]() : await startView();
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  document.querySelector("main").replaceChildren(shown.node);
  session.view = shown;
  if (model) await inTurn(refresh);
});

const pulse = latest(() =>
  inTurn(async () => {
    if (!session.state || !place().model) return;
    const { revision, runs } = await askModel("pulse");
    if (!session.state) return;
    session.view?.showRuns?.(runs);
    if (revision !== session.state.revision) await refresh();
  }),
);

addEventListener("hashchange", route);
addEventListener("focus", pulse);
addEventListener("keydown", (event) => {
  const isTyping = event.target.closest?.("input, dialog");
  if (!(event.ctrlKey || event.metaKey) || !/^[zy]$/i.test(event.key) || isTyping || !session.state) return;
  event.preventDefault();
  step(event.key.toLowerCase() === "z" && !event.shiftKey);
});
setInterval(() => document.hidden || pulse(), 1500);

ask("opening").then(({ model, megabytes }) => {
  session.megabytes = megabytes;
  if (model && !location.hash) history.replaceState(null, "", address({ model }));
  return route();
});
