title: How-to guides
nav: [countries.md, preparing.md, scenarios.md, solving.md, inspecting.md]
