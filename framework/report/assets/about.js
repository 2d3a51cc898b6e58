// How the run was made: its method, its data's credits and its spec.

function method() {
  if (isSolved)
    return "These are the model’s expected values, from a multistate cohort-component projection. No one is simulated, so they have no Monte Carlo error.";
  const lives = about.lives === null ? "" : ` The run has ${plural(about.lives, "simulated life", "simulated lives")}.`;
  const exact = `Each person is followed in continuous time, and stands for a number of real people: their weight.${lives}`;
  if (!sample) return exact;
  if (sample.share === 1) return `${exact} Every figure counts them all.`;
  return (
    `${exact} The accounts and the tables count them all. Detail by age, destinations, the error band and the ` +
    `biographies come from a systematic ${sampleShare()} sample of lineages (${plural(sample.lives, "life", "lives")}), ` +
    "where a chart says so. They carry more chance error than the run itself."
  );
}

function showAbout() {
  const credits = Object.entries(about.credits).map(([key, { source, licence, units }]) => [
    key,
    units,
    source,
    licence,
  ]);
  const headlines = Object.entries(about.headlines).flatMap(([setting, lines]) =>
    lines.map((line, n) => [n ? "" : setting, line]),
  );
  const versions = Object.entries(about.versions)
    .map((pair) => pair.join(" "))
    .join(", ");
  section(
    "about",
    "Sources",
    el("h3", {}, "Method"),
    el("p", {}, method()),
    run.comparison && note(`The resolved specification below is that of ${run.comparison.names[0]}.`),
    about.notes.length > 0 && [
      el("h3", {}, "Notes from the run"),
      el(
        "ul",
        {},
        about.notes.map((text) => el("li", {}, text)),
      ),
    ],
    el("h3", {}, "Data"),
    el(
      "p",
      {},
      about.artifact || "The inputs carry no credits. An artifact can give a source and a licence for each table.",
    ),
    headlines.length > 0 && grid(["Input", "What it comes to"], headlines),
    credits.length > 0 && grid(["Table", "Units", "Source", "Licence"], credits),
    about.inputs.length > 0 &&
      el("details", {}, el("summary", {}, "Input files"), grid(["File", "SHA-256"], about.inputs)),
    el(
      "details",
      { id: "spec" },
      el("summary", {}, "Resolved specification"),
      el("pre", {}, about.spec),
      note(
        "Paths are shortened here. model_specification.yaml, beside this page, has them in full and repeats the run.",
      ),
    ),
    note(`Made with ${versions}. Charts: plotly.js ${Plotly.version} (MIT licence).`),
  );
}
