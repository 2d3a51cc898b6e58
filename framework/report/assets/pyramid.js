// The population by age and sex, and the figures that follow from it.

const PYRAMID_REMEDY = "A table of population_start by year, age, sex and region gives every region a pyramid.";

// The run's own table if it has the region, and else the sample.
function pyramidsInView() {
  const counted = run.pyramids && placeAmong(run.pyramids.areas);
  if (known(counted)) return { ...run.pyramids, people: run.pyramids.people[counted], exact: true };
  const place = sample && placeAmong(sample.areas);
  if (!known(place)) return null;
  const { people, simulants } = sample.pyramids;
  return { ...sample.pyramids, people: people[place], simulants: simulants[place], exact: sample.share === 1 };
}

function medianAge(ages, groups) {
  // People of one cohort are not spread evenly over their age group.
  if (groups.filter(Boolean).length < 3) return NaN;
  let left = sum(groups) / 2;
  for (const [n, people] of groups.entries()) {
    if (people > 0 && left <= people) return ages[n] + ((ages[n + 1] - ages[n]) * left) / people;
    left -= people;
  }
  return NaN;
}

function ageTiles() {
  const pyramids = pyramidsInView();
  if (!pyramids) return [];
  const { ages, people, exact } = pyramids;
  const [first, last] = [people[0], people.at(-1)].map((sexes) => ages.map((_, n) => sum(sexes.map((sex) => sex[n]))));
  if (!sum(last) || !ages.includes(65)) return [];
  const older = (groups) => percent(sum(groups.slice(ages.indexOf(65))) / sum(groups), exact ? 1 : 0);
  const before = sum(first) ? `${exact ? "" : "≈ "}${older(first)} in ${year(pyramids.years[0])}` : "";
  return [tile(`Aged 65+ in ${year(pyramids.years.at(-1))}`, `${exact ? "" : "≈ "}${older(last)}`, before)];
}

class Pyramid {
  constructor(id = "pyramid-chart") {
    this.chart = new Chart(id, 366);
    this.year = null;
    this.slider = el("input", { type: "range", min: 0, step: 1, ariaLabel: "Year", oninput: () => this.slide() });
    this.output = el("output");
    this.controls = controls(el("label", { className: "slider" }, "Year", this.slider, this.output));
    this.chart.note.before(this.controls);
  }

  inView() {
    return pyramidsInView();
  }

  slide() {
    this.year = this.inView().years[this.slider.valueAsNumber];
    this.draw();
  }

  draw() {
    const pyramids = this.inView();
    this.controls.hidden = !pyramids;
    if (!pyramids) return this.chart.explain("Population by age and sex", whyNoDetail(PYRAMID_REMEDY));
    const at = this.settle(pyramids);
    const when = year(pyramids.years[at]);

    const { ages, people, sexes } = Pyramid.coarsened(pyramids);
    const labels = ages.map((age, n) => ageGroup(age, ages[n + 1]));
    const unit = unitFor(people.flat(2));
    const side = (sex) => (sex === "male" ? -1 : 1);
    const traces = sexes.map((sex, s) => ({
      type: "bar",
      orientation: "h",
      name: sexName(sex),
      y: ages.map((_, n) => n),
      marker: { color: sexColour(sex) },
      x: unit.of(people[at][s].map((value) => side(sex) * value)),
      legendrank: side(sex) + 2,
      ...hover(
        people[at][s].map(
          (value, n) => `${sexName(sex)}, ${labels[n]}: ${pyramids.exact ? count(value) : `≈ ${significant(value)}`}`,
        ),
      ),
    }));
    const outlines = sexes.map((sex, s) => ({
      name: `In ${year(pyramids.years[0])}`,
      legendgroup: "start",
      showlegend: s === 0,
      hoverinfo: "skip",
      mode: "lines",
      line: { color: COLOUR.ink, width: 1.2 },
      y: ages.flatMap((_, n) => [n - 0.5, n + 0.5]),
      x: unit.of(people[0][s].flatMap((value) => [side(sex) * value, side(sex) * value])),
    }));
    // One scale for all years, so that moving the slider shows growth.
    const widest = unit.of(people.flat(2)).reduce((most, value) => Math.max(most, value), 0) || 1;
    const median = medianAge(
      ages,
      ages.map((_, n) => sum(people[at].map((sex) => sex[n]))),
    );
    const every = Math.ceil(labels.length / 22);
    const tickvals = labels.map((_, n) => n).filter((n) => n % every === 0);
    this.chart.draw({
      title: "Population by age and sex",
      subtitle: `${view.name}, ${when}${known(median) ? `: median age about ${fixed(median)}` : ""}`,
      traces: at ? [...traces, ...outlines] : traces,
      layout: {
        barmode: "relative",
        bargap: 0.08,
        xaxis: axis(unit.title, mirrored(widest)),
        yaxis: labelAxis("Age (years)", labels, {
          tickvals,
          ticktext: tickvals.map((n) => labels[n]),
          tickfont: { size: 10.5 },
          range: [-0.5, ages.length - 0.5],
        }),
      },
      source: pyramids.table
        ? `Source: the table ${pyramids.table}.`
        : `${fromSample("Ages are")} (${plural(pyramids.simulants[at], "simulant")} here)${pyramids.exact ? "" : ", scaled to the accounts"}.`,
    });
  }

  // Sets the slider to the year to show, and gives its place.
  settle(pyramids) {
    const at = this.place(pyramids);
    this.output.value = year(pyramids.years[at]);
    Object.assign(this.slider, { max: pyramids.years.length - 1, value: at, ariaValueText: this.output.value });
    return at;
  }

  // The year nearest to the chosen one. Until one is chosen: the last, or the first if no one is left by then.
  place({ years, people }) {
    if (this.year === null) return sum(people.at(-1).flat()) > 0 ? years.length - 1 : 0;
    const distances = years.map((time) => Math.abs(time - this.year));
    return distances.indexOf(Math.min(...distances));
  }

  // Wider age groups where the sample is thin, so that chance does not pass for structure.
  static coarsened(pyramids) {
    const simulants = pyramids.exact ? Infinity : Math.max(...pyramids.simulants);
    const joined = simulants >= 2000 ? 1 : simulants >= 400 ? 2 : 4;
    const firsts = pyramids.ages.map((_, n) => n).filter((n) => n % joined === 0);
    const people = pyramids.people.map((sexes) =>
      sexes.map((groups) => firsts.map((n) => sum(groups.slice(n, n + joined)))),
    );
    return { ...pyramids, ages: firsts.map((n) => pyramids.ages[n]), people };
  }
}

// An axis whose numbers are positive on both sides.
function mirrored(widest) {
  const power = 10 ** Math.floor(Math.log10(widest / 4));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= widest / 4);
  const tickvals = [-4, -3, -2, -1, 0, 1, 2, 3, 4].map((n) => n * step);
  return {
    range: [-1.04 * widest, 1.04 * widest],
    tickvals,
    ticktext: tickvals.map((value) => significant(Math.abs(value))),
  };
}
