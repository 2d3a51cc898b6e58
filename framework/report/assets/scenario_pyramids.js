// The scenarios' pyramids, one over the other.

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
    const traces = shown.flatMap(({ scenario, years, ages, sexes, people, share }) =>
      sexes.map((sex, s) => {
        const groups = people[years.indexOf(time)][s];
        const size = (value) => (share === 1 ? count(value) : `≈ ${significant(value)}`);
        const label = (n) => `${comparison.names[scenario]}, ${sex}, ${ageGroup(ages[n], ages[n + 1])}`;
        return {
          name: plain(shortName(scenario)),
          legendgroup: String(scenario),
          showlegend: s === 0,
          mode: "lines",
          line: { ...scenarioLine(scenario), width: 1.6 },
          x: unit.of(groups.flatMap((value) => [value, value]).map((value) => (sex === "male" ? -value : value))),
          y: ages.flatMap((age) => [age, age + 5]),
          ...hover(groups.flatMap((value, n) => Array(2).fill(`${label(n)}: ${size(value)}`))),
        };
      }),
    );
    const widest = unit.of(everyone).reduce((most, value) => Math.max(most, value), 0) || 1;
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
      source: source + firstReplicate + (beyondDetail() || lacking),
    });
  }
}
