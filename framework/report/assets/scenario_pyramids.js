// The scenarios' pyramids, one over the other.

// How many people a simulant behind these pyramids stands for. It is 0 in a solution, and unknown without a sample.
function weightBehind(pyramids) {
  if (isSolved) return 0;
  if (!sample) return NaN;
  const place = placeAmong(sample.areas) ?? 0;
  const weight = sum(sample.pyramids.people[place].flat(2)) / sum(sample.pyramids.simulants[place]);
  return pyramids.table ? weight * sample.share : weight;
}

// Each age group with the mean of its run of `joined`. The last group is open, and stays by itself.
function evenedOut(groups, joined) {
  return groups.map((_, n) => {
    const first = n === groups.length - 1 ? n : n - (n % joined);
    const end = first === groups.length - 1 ? groups.length : Math.min(first + joined, groups.length - 1);
    return { first, end, mean: sum(groups.slice(first, end)) / (end - first) };
  });
}

const outlineOf = (sex, ages, values, unit) => ({
  x: unit.of(values.flatMap((value) => Array(2).fill(sex === "male" ? -value : value))),
  y: ages.flatMap((age) => [age, age + 5]),
});

// Two counts of n simulants differ by chance with a variance of 2n. Shared seeds make it less, so this errs wide.
function chanceReach({ mean, first, end }, weight) {
  return 1.96 * Math.sqrt((2 * mean * weight) / (end - first));
}

class ScenarioPyramids extends Pyramid {
  constructor() {
    super("scenario-pyramid-chart");
  }

  inView(scenario = 0) {
    const found = comparison.pyramids[scenario]?.find(({ areas }) => known(placeAmong(areas)));
    return found && { ...found, scenario, people: found.people[placeAmong(found.areas)] };
  }

  draw() {
    const title = "Age and sex by scenario";
    const first = this.inView();
    this.controls.hidden = !first;
    if (!first) return this.chart.explain(title, `This page has no ages to compare here. ${PYRAMID_REMEDY}`);
    const time = first.years[this.settle(first)];
    const shown = featured()
      .map((n) => this.inView(n))
      .filter((pyramids) => pyramids?.years.includes(time));
    const everyone = shown.flatMap(({ people }) => people.flat(2));
    const unit = unitFor(everyone);
    const weight = weightBehind(first);
    const reference = first.people[first.years.indexOf(time)];
    const simulants = sum(reference.flat()) / weight;
    const joined = simulants < 2000 ? 4 : simulants < 10_000 ? 2 : 1;
    const hasChance = weight > 0 && shown.length > 1 && time > first.years[0];
    const chance = (hasChance ? first.sexes : []).flatMap((sex, s) => {
      const cells = evenedOut(reference[s], joined);
      const edge = (side) => {
        const values = cells.map((cell) => Math.max(cell.mean + side * chanceReach(cell, weight), 0));
        return { ...outlineOf(sex, first.ages, values, unit), name: "Reach of chance" };
      };
      const [inner, outer] = band(edge(-1), edge(1), "rgba(123, 135, 148, .25)", "Reach of chance");
      return [inner, { ...outer, fill: "tonextx", showlegend: s === 0, legendrank: 2000 }];
    });
    const outlines = shown.flatMap(({ scenario, years, ages, sexes, people, share }) =>
      sexes.map((sex, s) => {
        const cells = evenedOut(people[years.indexOf(time)][s], joined);
        const size = (value) => (share === 1 ? count(value) : `≈ ${significant(value)}`);
        const label = ({ first, end, mean }) =>
          `${comparison.names[scenario]}, ${sex}, ${ageGroup(ages[first], ages[end])}: ${size(mean * (end - first))}`;
        return {
          name: plain(shortName(scenario)),
          legendgroup: String(scenario),
          showlegend: s === 0,
          mode: "lines",
          line: { ...scenarioLine(scenario), width: 1.6 },
          ...outlineOf(sex, ages, cells.map(({ mean }) => mean), unit),
          ...hover(cells.flatMap((cell) => Array(2).fill(label(cell)))),
        };
      }),
    );
    const traces = [...chance, ...outlines];
    const noise = hasChance
      ? ` About ${significant(simulants, 2)} simulants are behind each outline: inside the grey band, a difference may be chance alone.`
      : known(weight)
        ? ""
        : " Small differences may be chance alone.";
    const widest = [...unit.of(everyone), ...chance.flatMap(({ x }) => x.map(Math.abs))].reduce((most, value) => Math.max(most, value), 0) || 1;
    const source = first.table
      ? `Source: the table ${first.table}.`
      : `Ages are from ${first.share === 1 ? "all simulated lives" : "a sample of lineages, scaled to the accounts"}.`;
    const lacking = shown.length < featured().length ? " Scenarios without this year or region are left out." : "";
    this.chart.draw({
      title,
      subtitle: `${view.name}, ${year(time)}: males to the left, females to the right`,
      traces,
      layout: {
        xaxis: axis(`${unit.title} in five years of age`, mirrored(widest)),
        yaxis: axis("Age (years)", { rangemode: "tozero" }),
      },
      source: source + noise + firstReplicate + (beyondDetail() || lacking),
    });
  }
}
