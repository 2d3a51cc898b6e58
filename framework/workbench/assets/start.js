// The first page: open a model, or make one.

async function startView() {
  const home = await ask("home");
  const open = ({ model }) => (location.hash = new URLSearchParams({ model }));
  const card = (title, about, action, content, make) => {
    const fault = el("p", { className: "fault", role: "alert" });
    const submit = el("button", { className: "primary" }, action);
    const form = el("form", { className: "card" }, el("h2", {}, title), note(about), content.slice(0, -1), controls(...content.at(-1), submit), fault);
    form.onsubmit = async (event) => {
      event.preventDefault();
      submit.disabled = true;
      try {
        open(await make());
      } catch (error) {
        fault.textContent = error.message;
      }
      submit.disabled = false;
    };
    return form;
  };

  const country = el("input", { type: "text", required: true, placeholder: "Such as Kenya" });
  country.setAttribute("list", "countries");
  const countries = el("datalist", { id: "countries" }, home.countries.map((value) => el("option", { value })));
  const example = picker("Example", home.examples, "canada", () => {}, (name) => capital(words(name)));
  const uploads = {
    population: new Upload("People at the start, by sex and age", false),
    deaths: new Upload("Death rates", true),
    births: new Upload("Birth rates, by mother's age", true),
    migration: new Upload("Net migration, in people a year", false),
  };
  const name = el("input", { type: "text", value: "My projection", required: true });
  const now = new Date().getFullYear();
  const [start, end] = [now, now + 30].map((value) => el("input", { type: "number", step: "any", value, required: true }));
  const fromTables = () => {
    const given = Object.entries(uploads).filter(([kind, upload]) => upload.file || upload.fault || kind === "population");
    for (const [, upload] of given) upload.check();
    const tables = Object.fromEntries(given.map(([kind, { file, options }]) => [kind, { file, ...options }]));
    return ask("start_tables", { name: name.value, start: start.valueAsNumber, end: end.valueAsNumber, tables });
  };
  const models = home.models.map((model) =>
    el("li", {}, el("a", { href: `#${new URLSearchParams({ model })}` }, capital(words(model.replace(/(\/spec)?\.ya?ml$/, ""))))),
  );

  const node = el(
    "div",
    { className: "start" },
    models.length > 0 && el("div", { className: "card" }, el("h2", {}, "Your models"), el("ul", {}, models)),
    card("Start from a country", "A projection to 2050, adapted from the United Nations' World Population Prospects 2024.",
      "Open the country", [countries, [labelled("Country", country)]], () => ask("start_country", { name: country.value })),
    card("Start from an example", "You get a copy of your own. The examples' data are modelled, not observed.",
      "Open the example", [[example]], () => ask("start_example", { name: example.control.value })),
    card("Start from your own tables",
      `CSV, Excel and other files, as they were published, of up to ${home.megabytes} MB each. Only the people are needed.`,
      "Make the model",
      [...Object.values(uploads).map(({ node }) => el("div", { className: "slot" }, node)),
        [labelled("Name", name), labelled("From", start), labelled("to", end)]],
      fromTables),
  );
  return { node };
}
