title: How-to guides
nav: [workbench.md, countries.md, preparing.md, assumptions.md, forecasts.md, scenarios.md, uncertainty.md, comparing.md, health.md, solving.md, inspecting.md, python.md, artifacts.md, clusters.md,
  households.md, writing_components.md, links.md, totals.md, packages.md]
