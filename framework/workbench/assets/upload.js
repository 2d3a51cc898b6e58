// A file, shown as it was understood, with the reader's questions as choices.

class Upload {
  constructor(label, rated) {
    Object.assign(this, { rated, file: null, options: {}, fault: "" });
    const input = el("input", { type: "file", ariaLabel: label, onchange: () => this.send(input.files[0]) });
    this.shown = el("div");
    this.node = el("div", { className: "upload" }, labelled(label, input), this.shown);
  }

  async send(file) {
    Object.assign(this, { file: null, options: {}, fault: "" });
    this.shown.replaceChildren(file ? note("Reading…") : "");
    if (!file) return;
    try {
      if (file.size > session.megabytes * 2 ** 20) throw new Error(`The file is over the limit of ${session.megabytes} MB.`);
      const name = new URLSearchParams({ name: file.name });
      this.file = (await post(`upload?${name}`, file, "application/octet-stream")).file;
      await this.read();
    } catch (error) {
      this.fault = error.message;
      this.shown.replaceChildren(el("p", { className: "fault" }, error.message));
    }
  }

  async read() {
    const found = await ask("understand", { file: this.file, options: this.options, rated: this.rated });
    this.fault = found.fault;
    const take = () => {
      Object.assign(this.options, found.offer.options);
      return this.read();
    };
    const parts = [
      found.fault && el("p", { className: "message warning" }, found.fault),
      controls(found.offer && button(found.offer.text, take), ...found.questions.map((question) => this.ask(question))),
      note(`${plural(found.size, "row")}, as ${found.fault ? "they are in the file" : "understood"}. ${found.notes.join(" ")}`),
      grid(found.columns, found.rows),
    ];
    keepingFocus(this.shown, () => this.shown.replaceChildren(...parts.filter(Boolean)));
  }

  ask({ text, option, column, choices }) {
    const answer = (value) => {
      const holder = column ? (this.options[option] ??= {}) : this.options;
      if (value) holder[column ?? option] = value;
      else delete holder[column ?? option];
      return this.read();
    };
    const value = (column ? this.options[option]?.[column] : this.options[option]) ?? "";
    return picker(text, ["", ...new Set([...choices, value].filter(Boolean))], value, answer, (choice) => choice || "As the file says");
  }

  check() {
    if (this.fault || !this.file) throw new Error(this.fault || "Choose a file first.");
  }
}
