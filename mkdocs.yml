# The manual's site, which `make docs` builds with Zensical. The order of pages is in docs/**/.nav.yml.
site_name: Demarium
site_description: Population microsimulation in continuous time
site_dir: build/site
theme:
  font: false # Fonts would be fetched from the network.
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
plugins: [search, offline, awesome-nav]
extra:
  polyfills: [assets/iframe-worker.js]
markdown_extensions:
  - example_files:ExampleFiles
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}
