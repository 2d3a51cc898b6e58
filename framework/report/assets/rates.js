// Simulated against input rates.

// With fewer events than this, a normal interval says little.
const FEWEST_EVENTS = 20;

function drawRate(chart, check, pick, subtitle, logarithmic) {
  const title = capital(words(check.event));
  const [simulated, error, given] = [check.simulated, check.error, check.input].map(pick);
  const inUse = sample.ages.map((_, n) => n).filter((n) => simulated[n] > 0 || given[n] > 0);
  if (!inUse.length) return chart.explain(title, "No one here was at risk.");
  const groups = sample.ages.map((_, n) => n).slice(inUse[0], inUse.at(-1) + 1);
  const edges = [...sample.ages, sample.ages.at(-1) + 5];
  const label = (n) => `Age ${ageGroup(sample.ages[n], sample.ages[n + 1])}`;
  const per1000 = (rate) => (known(rate) && (rate > 0 || !logarithmic) ? 1000 * rate : null);
  const ends = groups.flatMap((n) => [n, n]);
  const input = {
    name: "Input",
    mode: "lines",
    line: { color: COLOUR.orange, width: 2.5 },
    x: groups.flatMap((n) => [edges[n], edges[n + 1]]),
    y: ends.map((n) => per1000(given[n])),
    ...hover(ends.map((n) => `${label(n)}, input: ${significant(per1000(given[n]))}`)),
  };
  const margins = groups.map((n) => 1960 * error[n]);
  // On a log scale an interval that reaches zero has no end to draw.
  const below = groups.map((n, place) => Math.min(margins[place], (logarithmic ? 800 : 1000) * simulated[n]));
  const points = {
    name: "Simulated, with 95% interval",
    mode: "markers",
    marker: { color: COLOUR.blue, size: 6 },
    x: groups.map((n) => (edges[n] + edges[n + 1]) / 2),
    y: groups.map((n) => per1000(simulated[n])),
    error_y: { array: margins, arrayminus: below, color: COLOUR.blue, thickness: 1.2, width: 0 },
    ...hover(
      groups.map(
        (n, place) =>
          `${label(n)}, simulated: ${significant(per1000(simulated[n]))} ± ${significant(margins[place], 2)}`,
      ),
    ),
  };
  const unit = `Per 1,000 ${check.per ?? "person-years"}${logarithmic ? " (log)" : ""}`;
  const remarks = [
    check.note || (check.restricted && "Among those at risk."),
    // A stored sample may name the input's pipeline in place of a note.
    check.pipeline && `The input is ${check.pipeline}.`,
    check.stepwise && "The input changes from step to step, and is read at the end of each.",
    !given.some(known) && "The input could not be evaluated.",
  ];
  chart.draw({
    title,
    subtitle,
    traces: [input, points],
    source: remarks.filter(Boolean).join(" "),
    layout: {
      xaxis: timeAxis("Age (years)"),
      yaxis: axis(unit, logarithmic ? logScale(input.y) : { rangemode: "tozero" }),
    },
  });
}

function rateSummary(check, pick) {
  const [events, simulated, given, error] = [
    check.simulants,
    check.simulated_overall,
    check.input_overall,
    check.error_overall,
  ].map(pick);
  const rate = (value) => (known(value) ? significant(1000 * value, 4) : "n/a");
  const comparable = events >= FEWEST_EVENTS && given > 0;
  const distance = Math.abs(simulated - given) / error;
  const verdict = distance < 3 ? "Agrees" : `Differs by ${fixed(distance, 1)} standard errors`;
  return [
    capital(words(check.event)),
    fixed(events),
    rate(simulated),
    rate(given),
    comparable ? `${fixed(simulated / given, 3)} ± ${fixed((1.96 * error) / given, 3)}` : "n/a",
    comparable ? verdict : known(given) ? "Too few events to judge" : "Nothing to compare",
  ];
}

// A rate that spans two orders of magnitude at the ages that have it, as mortality does, needs a log scale.
function needsLogScale(check) {
  const rates = check.input[0][0][0].filter(known);
  return rates.length > 0 && Math.min(...rates) > 0 && Math.max(...rates) > 100 * Math.min(...rates);
}

function showRates() {
  if (!sample) return section("rates", "Rates", message(whyNoDetail()));
  if (!sample.rates.length) return;
  const charts = sample.rates.map((_, n) => new Chart(`rate-chart-${n}`, 300));
  const summary = el("div", { id: "rate-summary" });
  const figures = el(
    "div",
    { className: "columns two" },
    charts.map(({ node }) => node),
  );
  const sexes = sample.sexes.length > 1 ? ["all", ...sample.sexes] : ["all"];
  const periods = samplePeriods();
  const draw = () => {
    const place = placeAmong(sample.areas);
    figures.hidden = !known(place);
    if (!known(place)) return summary.replaceChildren(message(whyNoDetail()));
    const pick = (values) => values[place][period.selectedIndex][sex.selectedIndex];
    const headers = [
      "Event",
      "Events counted",
      "Simulated, per 1,000",
      "Input, per 1,000",
      "Ratio, with 95% interval",
      "Result",
    ];
    summary.replaceChildren(
      grid(
        headers,
        sample.rates.map((check) => rateSummary(check, pick)),
        (n) => n > 0 && n < 5,
      ),
    );
    const subtitle = [view.name, sex.selectedIndex && sexes[sex.selectedIndex], periods[period.selectedIndex]].filter(
      Boolean,
    );
    sample.rates.forEach((check, n) => drawRate(charts[n], check, pick, subtitle.join(", "), needsLogScale(check)));
  };
  const period = chooser("Period", periods, draw);
  const sex = chooser("Sex", sexes.map(sexName), draw);
  const method =
    `${fromSample("Both rates are")}. The simulated rate is events over person-years. The input is the model’s ` +
    "rate, with every modifier, averaged over the same person-years. They agree if less than three standard errors apart.";
  const intro = el("p", {}, "Simulated against input rates: does the model give back the rates that it was given?");
  section("rates", "Rates", intro, controls(period.field, sex.field), summary, note(method), el("br"), figures);
  watch(draw);
}
