// A sweep's explorer: its tabs, its filters, and the point that is selected.
//
// Its `source` has `table(query)`, `arrays(output, positions)` and `point(position, row)`. A report
// answers from the page. The viewer is `live`: it asks the server, which has every point.
class Explorer {
  constructor(box, source) {
    this.box = box;
    this.source = source;
    this.filters = new Map();
    this.views = [PlotView, ScatterView, ParallelView, TableView].map(Kind => new Kind(this));
    this.parts = Object.fromEntries(
      ["tabs", "controls", "filters", "plot", "note", "rows", "chosen"].map(name => [
        name,
        element("div", { className: name }),
      ]),
    );
    const { tabs, controls, filters, plot, note, rows, chosen } = this.parts;
    box.append(
      tabs,
      controls,
      filters,
      element("div", { className: "wide" }, plot),
      note,
      rows,
      chosen,
    );
    this.idle = Promise.resolve();
    this.update();
  }

  // Steps take turns, since each may wait for the server.
  queue(step) {
    this.box.ariaBusy = true;
    const turn = (this.idle = this.idle
      .then(step)
      .catch(error => {
        this.parts.note.replaceChildren(element("p", { className: "alert" }, error.message));
        if (!(error instanceof SourceError)) reportError(error);
      })
      .then(() => {
        if (turn === this.idle) this.box.ariaBusy = false;
      }));
    return turn;
  }

  // Draw the present choices. While a slider moves, only its last place counts.
  update() {
    if (this.waiting) return this.idle;
    this.waiting = true;
    return this.queue(() => {
      this.waiting = false;
      return this.draw();
    });
  }

  // The results have changed.
  refresh() {
    this.stale = true;
    return this.update();
  }

  async arrays(output, positions) {
    return unpacked(await this.source.arrays(output, positions));
  }

  filter(name, allowed) {
    if (allowed) this.filters.set(name, allowed);
    else this.filters.delete(name);
    this.update();
  }

  select(position) {
    return this.queue(async () => {
      this.selected = position;
      await this.drawPoint();
      if (position !== null) this.parts.chosen.scrollIntoView({ block: "nearest" });
    });
  }

  async load(query) {
    const points = new Points(await this.source.table(query));
    this.points = points;
    this.asked = query;
    for (const name of this.filters.keys())
      if (!named(points.columns, name)) this.filters.delete(name);
  }

  settle() {
    this.view = [
      this.chosen,
      ...this.views.filter(view => view instanceof PlotView || view.constructor === TableView),
    ].find(view => view?.usable);
    this.view.settle();
  }

  async draw() {
    const stale = this.stale;
    this.stale = false;
    if (!this.points || stale) await this.load(this.asked ?? {});
    this.settle();
    // If the page holds all points, it filters and sorts them by itself.
    const wanted = {
      ...this.view.query(),
      ...(this.filters.size && { filters: Object.fromEntries(this.filters) }),
    };
    if (this.filters.has(RUN_TIME)) wanted.times = true;
    if (
      this.source.live &&
      (this.points.complete
        ? wanted.times && !this.asked.times
        : JSON.stringify(wanted) !== JSON.stringify(this.asked))
    ) {
      await this.load(wanted);
      this.settle();
    }
    const { view, points, parts } = this,
      rows = points.passing(this.filters),
      focus = document.activeElement;
    const focusedPart = Object.values(parts).find(part => part.contains(focus));
    parts.tabs.replaceChildren(
      ...this.views
        .filter(each => each.usable)
        .map(each =>
          element(
            "button",
            {
              name: each.constructor.title,
              ariaPressed: each === view,
              onclick: () => this.update((this.chosen = each)),
            },
            each.constructor.title,
          ),
        ),
    );
    // A slider that is being dragged, or a menu that is open, must stay in place.
    const controls = JSON.stringify([
      view.constructor.title,
      view.output?.name,
      view.x?.name,
      view.y?.name,
      points.shape,
      points.listed.map(v => v.name),
    ]);
    if (controls !== this.controls) parts.controls.replaceChildren(...view.controls());
    this.controls = controls;
    this.drawFilters(rows);
    parts.rows.replaceChildren(...(view.table?.(rows) ?? []));
    if (view !== this.drawn) {
      Plotly.purge(parts.plot);
      parts.plot.removeAttribute("style");
    }
    this.drawn = view;
    parts.note.textContent = await view.draw(parts.plot, rows);
    this.listen(parts.plot);
    if (!focus.isConnected && focus.name)
      [...(focusedPart?.querySelectorAll("[name]") ?? [])]
        .find(item => item.name === focus.name)
        ?.focus({ preventScroll: true });
    if (stale) await this.drawPoint();
  }

  listen(plot) {
    if (!plot.on) return;
    for (const event of ["plotly_click", "plotly_restyle"]) plot.removeAllListeners(event);
    plot.on(
      "plotly_click",
      ({ points: [hit] }) => Number.isInteger(hit?.customdata) && this.select(hit.customdata),
    );
    plot.on("plotly_restyle", ([change]) => this.view.restyled?.(change));
  }

  drawFilters(rows) {
    const { points, source } = this,
      names = String(points.listed.map(v => v.name));
    if (names !== this.form?.names) {
      this.form = Object.assign(this.filterForm(), { names });
      this.chips = element("span", { className: "chips" });
      this.parts.filters.replaceChildren(
        element("details", {}, element("summary", {}, "Filter"), this.form),
        this.chips,
      );
    }
    const span = ([low, high]) =>
      low === high
        ? shown(low)
        : high >= OPEN
          ? low <= -OPEN
            ? "any number"
            : `${shown(low)} or more`
          : low <= -OPEN
            ? `${shown(high)} or less`
            : `${shown(low)} to ${shown(high)}`;
    const word = item => (Array.isArray(item) ? span(item.map(Number)) : (item ?? "none"));
    const chips = [...this.filters].map(([name, allowed]) =>
      element(
        "button",
        { title: "Remove this filter", onclick: () => this.filter(name, null) },
        `${name}: ${allowed.slice(0, 6).map(word).join(", ")}${allowed.length > 6 ? ", …" : ""} ✕`,
      ),
    );
    let text = this.filters.size
      ? `${counted(rows.length)} of ${counted(points.rows.length)} points match.`
      : "";
    if (!points.complete && !source.live)
      text += ` This page holds ${counted(points.rows.length)} evenly spaced points of ${counted(points.total)}; simlib view has all.`;
    if (!points.complete && source.live) {
      text =
        points.matching < points.total
          ? `${counted(points.matching)} of ${counted(points.total)} points match${this.asked.at ? " at these sliders" : ""}.`
          : "";
      if (points.rows.length < points.matching && this.view.constructor !== TableView)
        text += ` ${counted(rows.length)} evenly spaced points are drawn; filter to see the others.`;
    }
    this.chips.replaceChildren(...chips, element("span", { className: "matches" }, text.trim()));
  }

  filterForm() {
    const input = (name, properties) =>
      element("input", { name, ariaLabel: name, placeholder: name, ...properties });
    const [from, to] = ["from", "to"].map(name => input(name, { type: "number", step: "any" })),
      equals = input("equals");
    let column;
    const choose = name => {
      column = named(this.points.listed, name);
      from.hidden = to.hidden = column.text;
      equals.hidden = !column.text;
    };
    choose(this.points.listed[0].name);
    // JSON has no infinity, so an open end is text that both sides read as one.
    const onsubmit = event => {
      event.preventDefault();
      this.filter(column.name, [
        column.text
          ? equals.value
          : [from.value ? +from.value : "-Infinity", to.value ? +to.value : "Infinity"],
      ]);
    };
    return element(
      "form",
      { className: "controls", onsubmit },
      menu("column", "Keep", this.points.listed, column, choose),
      from,
      to,
      equals,
      element("button", {}, "Apply"),
    );
  }

  async drawPoint() {
    const details = this.points.positions.includes(this.selected)
      ? await pointDetails(this, this.selected)
      : null;
    // A point that is as it was keeps its zoom while others finish.
    if (details?.content === this.pointContent) return;
    this.pointContent = details?.content;
    for (const plot of this.parts.chosen.querySelectorAll(".array")) Plotly.purge(plot);
    this.parts.chosen.replaceChildren(...(details?.parts ?? []));
    await details?.draw();
  }
}

// The source could not answer, and says why.
class SourceError extends Error {}
