// Timelines of a few families.

const ENTRANCE_WORDS = { start: "Present at the start", birth: "Born", immigration: "Immigrates" };
const EXIT_WORDS = { death: "Dies", emigration: "Emigrates" };
const MARKS = [
  ["diamond", COLOUR.green],
  ["triangle-up", COLOUR.pink],
  ["square", COLOUR.sky],
  ["star", COLOUR.red],
  ["hexagon", COLOUR.grey],
];
const FIXED_MARKS = new Map([
  ["Born", ["circle", COLOUR.ink]],
  ["Immigrates", ["triangle-right", COLOUR.ink]],
  ["Dies", ["x", COLOUR.ink]],
  ["Emigrates", ["triangle-right-open", COLOUR.ink]],
]);

const sexOf = (life) => life.first_values.find(([name]) => name === "sex")?.[1];
const personName = (life, n) => `Person ${n + 1}${sexOf(life) ? `, ${sexOf(life)}` : ""}`;

// Every line of a life's story: when, what, and what changed.
function story(life) {
  const first = life.first_values.map(([name, value]) => `${words(name)}: ${value}`).join("; ");
  return [
    { time: life.entered, what: ENTRANCE_WORDS[life.entrance], detail: first },
    ...life.moments.map(({ time, events, changes }) => ({
      time,
      what: capital(events.map(words).join(", ") || "change"),
      detail: changes.map(([name, from, to]) => `${words(name)}: ${from} → ${to}`).join("; "),
    })),
    { time: life.until, what: EXIT_WORDS[life.exit] ?? "Present at the end", detail: "" },
  ];
}

const lifeLine = (life, row) => ({
  x: [life.entered, life.until],
  y: [row, row],
  mode: "lines",
  showlegend: false,
  hoverinfo: "skip",
});

// A mark for each event, with a row for each life. A row may have none.
function eventMarks(lives) {
  const happenings = lives
    .flatMap((life, n) => (life ? story(life) : []).map((line) => ({ ...line, n, age: line.time - life.born })))
    .filter(({ what }) => !what.startsWith("Present at"));
  const kinds = [...new Set(happenings.map(({ what }) => what))];
  const others = kinds.filter((what) => !FIXED_MARKS.has(what)).sort();
  return kinds.map((what) => {
    const these = happenings.filter((line) => line.what === what);
    const [symbol, color] = FIXED_MARKS.get(what) ?? MARKS[others.indexOf(what) % MARKS.length];
    return {
      name: plain(clipped(what)),
      mode: "markers",
      x: these.map(({ time }) => time),
      y: these.map(({ n }) => n),
      marker: { symbol, color, size: 11, line: { color: "#fff", width: 1 } },
      showlegend: true,
      cliponaxis: false,
      ...hover(these.map(({ time, age }) => `${what} in ${year(time)}, aged ${fixed(age, 1)}`)),
    };
  });
}

function storyTable(life) {
  const rows = story(life).map(({ time, what, detail }) => [time.toFixed(2), fixed(time - life.born, 1), what, detail]);
  const table = grid(["Year", "Age", "Event", "Details"], rows, (n) => n < 2);
  table.classList.add("tall");
  return table;
}

function drawFamily(chart, { size, members }, chosen, subtitle) {
  const lines = members
    .flatMap((life, n) => [
      {
        ...lifeLine(life, n),
        line: { color: sexColour(sexOf(life)), width: n === chosen ? 9 : 4 },
        opacity: n === chosen ? 1 : 0.6,
      },
      life.mother !== null && {
        x: [life.born, life.born],
        y: [life.mother, n],
        mode: "lines",
        showlegend: false,
        hoverinfo: "skip",
        line: { color: COLOUR.grey, width: 1, dash: "dot" },
      },
    ])
    .filter(Boolean);
  const margin = (years.at(-1) - years[0]) / 50;
  chart.draw({
    title: "Life lines",
    subtitle,
    traces: [...lines, ...eventMarks(members)],
    height: Math.max(220, 130 + 28 * members.length),
    layout: {
      xaxis: timeAxis("Year", { range: [years[0] - margin, years.at(-1) + margin] }),
      yaxis: labelAxis("Member", members.map(personName), { range: [members.length - 0.4, -0.6] }),
    },
    source: `A dotted line joins a mother and her child.${size > members.length ? ` These are the eldest ${members.length} of ${fixed(size)}.` : ""}`,
  });
}

function lifeCard(members, chosen, choose) {
  const life = members[chosen];
  const to = (n) => link(personName(members[n], n), () => choose(n));
  const children = members.flatMap((other, n) => (other.mother === chosen ? [" · ", to(n)] : [])).slice(1);
  return [
    el("h3", { tabIndex: -1 }, personName(life, chosen)),
    note(`Born in ${year(life.born)}, weight ${significant(life.weight)}, id ${life.id}.`),
    life.mother !== null && el("p", { className: "mother" }, "Mother: ", to(life.mother)),
    children.length > 0 && el("p", { className: "children" }, "Children: ", children),
    storyTable(life),
    life.cut && note("This life has more events than are shown."),
  ].filter(Boolean);
}

function showBiographies() {
  if (!sample) return section("biographies", "Biographies", message(whyNoDetail()));
  const { families } = sample;
  const names = families.map(({ size }, n) => `Family ${n + 1} (${plural(size, "person", "people")})`);
  const chart = new Chart("family-chart");
  const card = el("div", { id: "life" });
  const choose = (member) => {
    drawFamily(chart, families[family.selectedIndex], member, names[family.selectedIndex]);
    card.replaceChildren(...lifeCard(families[family.selectedIndex].members, member, follow));
  };
  // The link goes with the old card, so the focus moves to the new one.
  const follow = (member) => {
    choose(member);
    card.querySelector("h3").focus();
  };
  const sizes = families.map(({ members }) => members.length);
  const family = chooser("Family", names, () => choose(0), sizes.indexOf(Math.max(...sizes)));
  const intro = el(
    "p",
    {},
    "A few simulated people from all regions, each with their descendants. None of them is real.",
  );
  section("biographies", "Biographies", intro, controls(family.field), columns(chart.node, card));
  chart.onclick = ({ y }) => choose(y);
  choose(0);
}
