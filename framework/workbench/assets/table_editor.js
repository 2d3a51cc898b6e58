// A table in a grid that takes a paste from a spreadsheet.

async function editTable(setting) {
  const { key } = setting;
  const scenario = chosen();
  const table = await askModel("table", { scenario: scenario.id, key, own: true }).catch((error) =>
    key in changesOf(scenario) ? askModel("table", { scenario: scenario.id, key, own: false }) : Promise.reject(error),
  );
  if (!table.columns.length) throw new Error(table.reason ?? "It is not a table.");
  const isNumeric = (name) => /^value$|_(start|end)$/.test(name);
  const isNumber = (text) => /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text);
  const fields = table.columns.map((_, n) => `c${n}`);
  const textOf = (value) => String(value ?? "").trim();
  const columns = table.columns.map((name, n) => ({
    field: fields[n],
    titleFormatter: () => el("span", {}, capital(words(name))),
    hozAlign: isNumeric(name) ? "right" : "left",
    formatter(cell) {
      const text = textOf(cell.getValue());
      const isBad = isNumeric(name) && !isNumber(text) && (text !== "" || name === "value");
      cell.getElement().classList.toggle("bad", isBad);
      return el("span", {}, text);
    },
  }));
  const holder = el("div");
  const about = note("Click a cell and paste from a spreadsheet, or press Enter to type. Ctrl+Z undoes. A bin holds its start but not its end.");
  const tools = controls(link("Add a row", () => sheet.addRow({}).then((row) => row.scrollTo())));
  const save = () => {
    const rows = sheet.getData().map((row) => fields.map((field) => textOf(row[field])));
    return change("set_rows", { key, columns: table.columns, rows, options: table.options });
  };
  dialog(setting.units ? `${setting.label}, in ${setting.units}` : setting.label, [about, holder, tools], "Use this table", save)
    // In the grid, these keys begin and end the editing of a cell.
    .addEventListener("keydown", (event) => holder.contains(event.target) && ["Enter", "Escape"].includes(event.key) && event.target.tagName === "INPUT" && event.preventDefault(), true);
  const sheet = new Tabulator(holder, {
    data: table.rows.map((row) => Object.fromEntries(fields.map((field, n) => [field, row[n]]))),
    columns,
    columnDefaults: { headerSort: false, editor: "input", resizable: false, minWidth: 84 },
    // Rows have the numbers that errors give, in which the header is row 1.
    rowHeader: { formatter: (cell) => String(cell.getRow().getPosition() + 1), width: 56, minWidth: 56, hozAlign: "right", editor: false, frozen: true },
    height: "55vh",
    layout: "fitColumns",
    history: true,
    editTriggerEvent: "dblclick",
    selectableRange: 1,
    selectableRangeColumns: true,
    selectableRangeRows: true,
    selectableRangeClearCells: true,
    clipboard: true,
    clipboardCopyStyled: false,
    clipboardCopyConfig: { rowHeaders: false, columnHeaders: false, formatCells: false },
    clipboardCopyRowRange: "range",
    // Excel ends its last line too, and on Windows with a carriage return.
    clipboardPasteParser: (text) => text.replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split("\t")),
    clipboardPasteAction: (lines) => paste(sheet, fields, lines),
  });
}

// One value fills what is selected. A block starts at its first cell, and adds the rows that it needs.
async function paste(sheet, fields, lines) {
  const selected = sheet.getRanges()[0].getStructuredCells().map((row) => row.filter((cell) => cell.getField()));
  if (lines.length === 1 && lines[0].length === 1) return selected.flat().forEach((cell) => cell.setValue(lines[0][0]));
  const [top, left] = [selected[0][0].getRow().getPosition() - 1, fields.indexOf(selected[0][0].getField())];
  const lacking = top + lines.length - sheet.getDataCount();
  if (lacking > 0) await sheet.addData(Array.from({ length: lacking }, () => ({})));
  const rows = sheet.getRows();
  for (const [down, line] of lines.entries())
    for (const [across, text] of line.slice(0, fields.length - left).entries())
      rows[top + down].getCell(fields[left + across]).setValue(text);
}

function uploadTable(setting) {
  const upload = new Upload("File", /per (person|woman)-year/.test(setting.units));
  const about = note(`CSV, Excel or another table, as it was published, of up to ${session.megabytes} MB.`);
  dialog(`Upload: ${setting.label}`, [about, upload.node], "Use this file", () => {
    upload.check();
    return change("set_upload", { key: setting.key, file: upload.file, options: upload.options });
  });
}
