// Each observed series over the run's own.

function drawObserved(chart, curve) {
  const unit = unitFor([...curve.observed, ...curve.simulated.filter(known)], capital(words(curve.series)));
  const x = curve.year_start.map((start, n) => (start + curve.year_end[n]) / 2);
  const when = (n) => (x[n] === curve.year_end[n] ? year(x[n]) : span(curve.year_start[n], curve.year_end[n]));
  const trace = (name, values, look) => ({
    name,
    x,
    y: values.map((value) => (known(value) ? unit.of([value])[0] : null)),
    ...hover(values.map((value, n) => `${name}, ${when(n)}: ${known(value) ? significant(value, 6) : "n/a"}`)),
    ...look,
  });
  chart.draw({
    title: `${capital(words(curve.series))}: observed and modelled`,
    subtitle: curve.group,
    traces: [
      trace("Model", curve.simulated, { mode: x.length > 1 ? "lines" : "markers", line: { color: COLOUR.blue } }),
      trace("Observed", curve.observed, { mode: "markers", marker: { color: COLOUR.ink, size: 7, symbol: "circle-open" } }),
    ],
    layout: { xaxis: timeAxis(), yaxis: axis(unit.title) },
    source: "Source: the table observed. The table observed_errors sums up the misses.",
  });
}

function showObserved() {
  const chart = new Chart("observed-chart");
  const draw = () => drawObserved(chart, run.observed[choice.selectedIndex]);
  const names = run.observed.map(({ series, group }) => [capital(words(series)), group].filter(Boolean).join(", "));
  const choice = chooser("Series", names, draw);
  section("observed", "Observed", controls(choice.field), chart.node);
  watch(draw);
}
