# Pages that are not named follow those that are, here and in each folder.
append_unmatched: true
nav:
  - index.md
  - tutorial.md
  - glossary.md
  - how-to
  - reference
  - methods
  - Project:
      - api.md
      - architecture.md
