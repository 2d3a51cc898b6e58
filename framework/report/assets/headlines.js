// The figures that a reader takes away.

function tile(label, figure, detail) {
  const node = el("div", { className: "tile" }, el("dt", {}, label), el("dd", {}, figure, el("small", {}, detail)));
  // A long figure gets smaller type, since it must not break.
  node.style.setProperty("--characters", figure.length);
  return node;
}

function leadSentence(first, last) {
  const who = view.row || (accounts.whole !== "All regions" && accounts.whole !== "Whole population");
  const subject = `${hasDraws ? "In the first input draw, the" : "The"} population${who ? ` of ${view.name}` : ""}`;
  if (count(first) === count(last))
    return `${subject} is ${count(last)} in ${year(years.at(-1))}, as it was in ${year(years[0])}.`;
  const path = `from ${count(first)} in ${year(years[0])} to ${count(last)} in ${year(years.at(-1))}`;
  const change = first ? `, a change of ${signed(percent(last / first - 1))}` : "";
  return `${subject} ${last > first ? "grows" : "falls"} ${path}${change}.`;
}

function populationMargin(last) {
  const interval = populationInterval();
  if (!interval) return "";
  const [lower, upper] = [interval.lower.at(-1), interval.upper.at(-1)];
  if (!interval.isOwn) return `${interval.name}: ${count(lower)} to ${count(upper)}`;
  if (upper === last) return "";
  return `${lower > 0 ? `±\u00a0${significant(upper - last, 2)}` : `0 to ${count(upper)}`} (95% band)`;
}

function headlineTiles(last) {
  const per1000 = (people) =>
    total("person_years") ? `${fixed((1000 * people) / total("person_years"), 1)} per 1,000 a year` : "";
  const net = (label, gains, losses) => {
    const people = total(gains) - total(losses);
    return total(gains) + total(losses) > 0 && tile(label, signed(count(people)), per1000(people));
  };
  const moved = total("moves_out");
  return [
    tile(`Population in ${year(years.at(-1))}`, count(last), populationMargin(last)),
    tile("Births", count(total("births")), per1000(total("births"))),
    tile("Deaths", count(total("deaths")), per1000(total("deaths"))),
    net("Net international migration", "immigrants", "emigrants"),
    view.row ? net("Net internal migration", "moves_in", "moves_out") : moved > 0 && tile("Moves between regions", count(moved), per1000(moved)),
    ...ageTiles(),
    lifeExpectancyTile(),
  ].filter(Boolean);
}

function showHeadlines() {
  const lead = el("p", { className: "lead" });
  const tiles = el("dl", { className: "tiles" });
  const source = note();
  section("headlines", "", lead, tiles, source);
  watch(() => {
    const [first, last] = [series("population")[0], series("population").at(-1)];
    lead.textContent = leadSentence(first, last);
    tiles.replaceChildren(...headlineTiles(last));
    const estimated = tiles.textContent.includes("≈") ? " Figures marked ≈ are estimated from a sample of lives." : "";
    source.textContent = `Births, deaths and migration are totals for ${wholeRun}.${estimated}`;
  });
}
