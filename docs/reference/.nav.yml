nav: [specs.md, running.md, data.md, assumptions.md, uncertainty.md, files.md, headlines.md, tables.md, report.md, workbook.md, builder.md, components]
