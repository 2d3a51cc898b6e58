nav: [simulation.md]
