// Every table of the run, with filters and a download.

const ROWS_ON_A_PAGE = 15;
const MOST_CHOICES = 5000;
const RANGED = /^(year|age|cohort)(_start)?$/;
const HOLDS_YEARS = /(^|[_(])(time|date|year|cohort)(_from|_to|_start|_end|_of_\w+)?($|[,)])/;
const NUMBER = /^(-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?|-?inf|)$/;
const ALWAYS_LABEL = /^((year|age|cohort)(_start|_end)?|scenario|replicate|input_draw|sex|region|(parent_)?id)$/;

// As the run's own CSV writer does, an apostrophe keeps a label from being run as a formula.
function csvCell(text, isLabel) {
  const isFormula = isLabel && /^(\s*[=+\-@]|[\t\r])/.test(text) && !/^[-+]?\d+\.?\d*$/.test(text);
  const guarded = isFormula ? `'${text}` : text;
  return /[",\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

const asNumber = (text) => (text === "" ? NaN : Number(text.replace("inf", "Infinity")));

// One number of decimals for a whole column, so that its digits line up.
function columnFormat(name, values) {
  const sizes = values
    .map(asNumber)
    .filter((value) => known(value) && value)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const isWhole = sizes.every(Number.isInteger);
  const wanted = isWhole ? 0 : 3 - Math.floor(Math.log10(sizes[sizes.length >> 1]));
  const isYear = HOLDS_YEARS.test(name) && sizes.at(-1) < 10_000;
  const decimals = Math.min(Math.max(wanted, 0), 8);
  return (text) => {
    if (!known(asNumber(text))) return text;
    return isYear ? Number(text).toFixed(isWhole ? 0 : 3) : fixed(Number(text), decimals);
  };
}

// A column's `distinct` texts and its `cells`. The format is described in packed_tables.py.
async function unpackedColumn(pack) {
  const packed = Uint8Array.from(atob(pack), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const end = bytes.indexOf(0);
  const texts = JSON.parse(new TextDecoder().decode(bytes.subarray(0, end)));
  const steps = new DataView(bytes.buffer, end + 1);
  let code = 0;
  const cells = Array.from({ length: steps.byteLength / 4 }, (_, n) => texts[(code += steps.getInt32(4 * n, true))]);
  return { distinct: [...new Set(texts)], cells };
}

async function unpacked(table) {
  const columns = await Promise.all(table.packs.map((n) => unpackedColumn(run.packs[n])));
  const rows = (columns[0]?.cells ?? []).map((_, n) => columns.map(({ cells }) => cells[n]));
  return { ...table, rows, distinct: columns.map(({ distinct }) => distinct) };
}

function aboutTable({ name, where, formulas, units }) {
  const measures = Object.keys({ ...formulas, ...units }).map(
    (measure) => `${measure}${formulas[measure] ? ` = ${formulas[measure]}` : ""}${units[measure] ? ` (${units[measure]})` : ""}.`,
  );
  return [`In the output folder, this table is ${name}.`, where && `It counts only where ${where}.`, ...measures].filter(Boolean).join(" ");
}

class TableView {
  constructor(table) {
    this.table = table;
    this.page = 0;
    this.order = null;
    const values = table.distinct;
    this.isLabel = table.columns.map(
      (name, n) => ALWAYS_LABEL.test(name) || !values[n].every((text) => NUMBER.test(text)),
    );
    this.formats = table.columns.map((name, n) => (this.isLabel[n] ? String : columnFormat(name, values[n])));
    const refilter = () => this.turnTo(0);
    this.filters = table.columns.flatMap((name, column) => {
      const choices = values[column];
      const endsABin = name.endsWith("_end") && table.columns.includes(name.replace(/_end$/, "_start"));
      const isCode =
        !/^(population|person)_/.test(name) &&
        choices.length <= 12 &&
        table.rows.length > 3 * choices.length &&
        column <= this.isLabel.lastIndexOf(true) + 1 &&
        choices.every((text) => /^\d{1,2}$/.test(text));
      if (!(this.isLabel[column] || isCode) || endsABin || /^(parent_)?id$/.test(name) || choices.length > MOST_CHOICES)
        return [];
      if (!RANGED.test(name)) return [{ column, ...labelFilter(name, choices, refilter) }];
      const end = name.endsWith("_start") ? table.columns.indexOf(name.replace(/_start$/, "_end")) : -1;
      const endOf = end >= 0 && table.rows.reduce((ends, row) => ends.set(row[column], row[end]), new Map());
      return [{ column, ...rangeFilter(name, choices, endOf, refilter) }];
    });
    this.search = el("input", { type: "search", oninput: refilter });
    this.body = el("div");
    this.status = el("span", { className: "note", role: "status" });
    this.back = el("button", { onclick: () => this.turnTo(this.page - 1) }, "Previous");
    this.next = el("button", { onclick: () => this.turnTo(this.page + 1) }, "Next");
    const isCut = table.rows.length < table.size;
    this.node = el(
      "div",
      {},
      controls(
        this.filters.map(({ field }) => field),
        el("label", {}, "Search", this.search),
      ),
      isCut &&
        message(
          `This page holds only the first ${fixed(table.rows.length)} of ${fixed(table.size)} rows. ` +
            "Filters and the download cover those. The whole table is in the run’s output folder.",
        ),
      this.body,
      controls(this.back, this.next, this.status, el("button", { onclick: () => this.download() }, "Download CSV")),
      note(aboutTable(table)),
    );
    this.turnTo(0);
  }

  rows() {
    const wanted = this.search.value.toLowerCase();
    const chosen = this.filters.map(({ column, keeps }) => [column, keeps()]).filter(([, kept]) => kept);
    const rows = this.table.rows.filter(
      (row) =>
        chosen.every(([column, kept]) => kept.has(row[column])) &&
        (!wanted || row.some((text, n) => this.isLabel[n] && text.toLowerCase().includes(wanted))),
    );
    if (!this.order) return rows;
    const { column, sign } = this.order;
    const size = (text) => (text === "" ? sign * Number.MAX_VALUE : asNumber(text));
    const compare = this.isLabel[column] ? byLabel : (a, b) => size(a) - size(b);
    return rows.sort((a, b) => sign * compare(a[column], b[column]));
  }

  turnTo(page) {
    this.page = page;
    const rows = this.rows();
    const first = page * ROWS_ON_A_PAGE;
    const shown = rows.slice(first, first + ROWS_ON_A_PAGE);
    const headers = this.table.columns.map((name, column) => link(name, () => this.sortBy(column)));
    const cells = shown.map((row) => row.map((text, n) => this.formats[n](text)));
    this.body.replaceChildren(grid(headers, cells, (n) => !this.isLabel[n]));
    if (this.order) headers[this.order.column].parentNode.ariaSort = this.order.sign > 0 ? "ascending" : "descending";
    this.status.textContent = rows.length
      ? `Rows ${fixed(first + 1)} to ${fixed(first + shown.length)} of ${fixed(rows.length)}`
      : "No rows";
    const focused = document.activeElement;
    this.back.disabled = page === 0;
    this.next.disabled = first + ROWS_ON_A_PAGE >= rows.length;
    // A button that is switched off would drop the focus.
    if (focused.disabled) (focused === this.next ? this.back : this.next).focus();
  }

  sortBy(column) {
    this.order = { column, sign: this.order?.column === column ? -this.order.sign : 1 };
    const scrolled = this.body.firstChild.scrollLeft;
    this.turnTo(0);
    this.body.firstChild.scrollLeft = scrolled;
    this.body.querySelectorAll("th button")[column].focus();
  }

  download() {
    const { name, columns, rows, size } = this.table;
    const header = columns.map((text) => csvCell(text, true));
    const lines = [header, ...this.rows().map((row) => row.map((text, n) => csvCell(text, this.isLabel[n])))];
    // The byte-order mark tells a spreadsheet that this is UTF-8.
    const text = `\ufeff${lines.map((line) => line.join(",")).join("\n")}\n`;
    download(`${name.replace("/", "_")}${rows.length < size ? "_first_rows" : ""}.csv`, text, "text/csv");
  }
}

function showTables() {
  const holder = el("div");
  const show = async () => {
    const chosen = choice.selectedIndex;
    holder.ariaBusy = "true";
    const node = await unpacked(run.tables[chosen]).then(
      (table) => new TableView(table).node,
      (error) => message(`This browser cannot unpack the table: ${error.message}`),
    );
    if (chosen !== choice.selectedIndex) return;
    holder.replaceChildren(node);
    holder.ariaBusy = "false";
  };
  const choice = chooser(
    "Table",
    run.tables.map(({ title, size }) => `${title} (${plural(size, "row")})`),
    show,
  );
  choice.field.hidden = false;
  const unread = run.unread.length > 0 && note(`In a format that this page cannot show: ${run.unread.join(", ")}.`);
  const units = note("Counts are in weighted people. A download holds the filtered rows, with all their digits.");
  section("tables", "Tables", controls(choice.field), holder, units, unread);
  return show();
}
