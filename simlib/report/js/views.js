// The views of all points at once: one column against another, parallel coordinates, and the table.
class View {
  constructor(explorer) {
    this.explorer = explorer;
  }
  get points() {
    return this.explorer.points;
  }
  get usable() {
    return this.points.total > 1;
  }
  settle() {}
  controls() {
    return [];
  }
  query() {
    return { times: true };
  }
}

class ScatterView extends View {
  static title = "Scatter";
  names = {};

  settle() {
    const { listed } = this.points,
      outputs = this.points.withRole("output"),
      axes = this.points.withRole("axis");
    const axis = axes.find(v => v.name !== "point") ?? axes[0],
      numbers = outputs.filter(v => !v.text);
    const [x, y] = numbers.length > 1 ? numbers : [axis, outputs[0] ?? named(listed, "status")];
    this.x = named(listed, this.names.x) ?? x;
    this.y = named(listed, this.names.y) ?? y;
    this.colour =
      "colour" in this.names
        ? named(listed, this.names.colour)
        : numbers.length > 1
          ? axis
          : undefined;
  }

  controls() {
    const choice = (key, label, ...none) =>
      menu(key, label, [...none, ...this.points.listed], this[key], name =>
        this.explorer.update(Object.assign(this.names, { [key]: name })),
      );
    return [choice("x", "Across"), choice("y", "Upwards"), choice("colour", "Colour", undefined)];
  }

  async draw(box, rows) {
    const { points } = this,
      placed = column => {
        const values = rows.map(row => column.values[row]),
          along = scale(column, values, { logFrom: 1000 });
        return { ...along, values: values.map(along.of) };
      };
    const x = placed(this.x),
      y = placed(this.y),
      colour = this.colour && placed(this.colour);
    const told = [
      ...new Set([...points.withRole("axis").slice(0, 12), this.x, this.y, this.colour]),
    ].filter(Boolean);
    await drawPlot(
      box,
      [
        {
          type: dotType(rows.length),
          mode: "markers",
          x: x.values,
          y: y.values,
          customdata: rows.map(row => points.positions[row]),
          hoverinfo: "text",
          hovertext: rows.map(row =>
            told.map(v => escaped(`${v.name}: ${shown(v.values[row])}`)).join("<br>"),
          ),
          marker: {
            size: rows.length > 500 ? 4 : 8,
            color: BLUE,
            ...(colour && { ...colours(this.colour, colour), color: colour.values }),
          },
        },
      ],
      { xaxis: x.layout, yaxis: y.layout, uirevision: String([this.x.name, this.y.name]) },
    );
    const absent = rows.filter((_, i) => x.values[i] === null || y.values[i] === null).length;
    return `Each dot is one point; click on it for its details. ${absent ? `Without a value, and not drawn: ${counted(absent)}.` : ""}`;
  }
}

class TableView extends View {
  static title = "Table";
  static PAGE = 15;
  sort = [null, 1];
  page = 0;

  get usable() {
    return true;
  }
  query() {
    return { times: true, sort: this.sort };
  }

  table(rows) {
    const { points, explorer } = this,
      [name, sign] = this.sort,
      { PAGE } = TableView,
      values = named(points.listed, name)?.values;
    if (values)
      rows = rows.toSorted(
        (a, b) =>
          (values[a] === null) - (values[b] === null) || sign * ascending(values[a], values[b]),
      );
    // Of a sample, only the first rows are known to be the first of all.
    if (explorer.source.live && rows.length < points.matching && !points.complete)
      rows = rows.slice(0, points.ranked);
    this.page = Math.max(0, Math.min(this.page, Math.ceil(rows.length / PAGE) - 1));
    const first = this.page * PAGE,
      last = Math.min(first + PAGE, rows.length);
    const button = (text, changes, properties) =>
      element(
        "button",
        { ...properties, onclick: () => explorer.update(Object.assign(this, changes)) },
        text,
      );
    const head = points.listed.map(v =>
      element(
        "th",
        { ariaSort: v.name !== name ? "none" : sign > 0 ? "ascending" : "descending" },
        button(
          v.name === RUN_TIME ? v.label : v.name,
          { sort: [v.name, v.name === name ? -sign : 1], page: 0 },
          { name: v.name, title: v.label },
        ),
      ),
    );
    const cell = value => (value === null ? "" : shown(value, Number.isInteger(value) ? 12 : 6));
    const body = rows.slice(first, last).map(row => {
      const position = points.positions[row],
        onclick = () => explorer.select(position);
      return element(
        "tr",
        {
          onclick,
          onkeydown: event => event.key === "Enter" && onclick(),
          tabIndex: 0,
          className: points.status[row] === "failed" ? "failed" : "",
        },
        ...points.listed.map(v => element("td", {}, cell(v.values[row]))),
      );
    });
    return [
      element(
        "div",
        { className: "wide" },
        element(
          "table",
          {},
          element("thead", {}, element("tr", {}, ...head)),
          element("tbody", {}, ...body),
        ),
      ),
      element(
        "div",
        { className: "controls" },
        button("Back", { page: this.page - 1 }, { name: "back", disabled: !first }),
        `Rows ${counted(Math.min(first + 1, last))} to ${counted(last)} of ${counted(rows.length)}`,
        button("Next", { page: this.page + 1 }, { name: "next", disabled: last === rows.length }),
      ),
    ];
  }

  async draw(box) {
    return "Click on a heading to sort, and on a row for its details.";
  }
}

// Each axis runs from 0 to 1, and points without a value meet below it.
class ParallelView extends TableView {
  static title = "Parallel";
  static NONE = -0.1;
  // The values that each column has had. An axis must not shrink to what its own filter lets through.
  seen = new Map();

  get usable() {
    return this.points.total > 1;
  }

  axis(column) {
    const { NONE } = ParallelView,
      known = this.seen.get(column.name) ?? [];
    const all = distinct([...known, ...(column.text ? column.values : column.values.map(finite))]);
    this.seen.set(
      column.name,
      column.text || all.length < 2000
        ? all
        : [...some(all.length, 1000).map(i => all[i]), all.at(-1)],
    );
    const [there, back] =
      !column.text && suitsLog(all, 30) ? [Math.log, Math.exp] : [Number, Number];
    const [low, high] = column.text ? [0, all.length - 1] : [there(all[0]), there(all.at(-1))],
      places = new Map(all.map((value, i) => [value, i]));
    const share = place => (high > low ? (place - low) / (high - low) : 0.5);
    const of = value =>
      (column.text ? value : finite(value)) === null
        ? NONE
        : share(column.text ? places.get(value) : there(value));
    const digits = column.text
      ? 0
      : Math.min(
          15,
          3 + Math.max(0, Math.ceil(Math.log10(Math.abs(all.at(-1)) / (all.at(-1) - all[0]))) || 0),
        );
    const value = place => +back(low + place * (high - low)).toPrecision(digits);
    // The shortest number that parts the lines as this end of a brush does. A brush that reaches
    // the end of the axis is open there, since the page may not have the most extreme points.
    const bound = (place, sign) => {
      if (sign > 0 ? place > 1 - 1e-6 : place < 1e-6) return sign * OPEN;
      const exact = back(low + place * (high - low));
      const suits = end =>
        Math.abs(of(end) - place) < 0.002 &&
        all.every(each => sign * each <= sign * end === sign * of(each) <= sign * place);
      return (
        range(15)
          .map(i => +exact.toPrecision(i + 1))
          .find(suits) ?? exact
      );
    };
    // Infinite values are drawn with the missing ones.
    const infinite = [-Infinity, Infinity]
      .filter(end => column.values.includes(end))
      .map(end => [String(end), String(end)]);
    // Plotly snaps a filter to the ticks, so there are many, most of them without a label. It also
    // merges ticks with equal labels, so each gets its own number of invisible characters.
    const ticks =
      column.text || all.length <= 10
        ? distinct([...some(all.length, 100), all.length - 1])
            .filter(i => i >= 0)
            .map(i => [of(all[i]), escaped(short(all[i]))])
        : range(101).map(i => [i / 100, i % 25 ? "" : String(value(i / 100))]);
    // From the top down, a label is left out if it would touch the one above.
    let above = Infinity;
    for (const tick of ticks.toReversed())
      if (above - tick[0] < 0.05) tick[1] = "";
      else if (tick[1]) above = tick[0];
    const values = column.values.map(of),
      margin = all.length > 100 ? 0.02 : 0.001,
      lacking = values.includes(NONE),
      clipped = place => Math.min(1.02, Math.max(-0.02, place));
    if (lacking) ticks.unshift([NONE, "none"]);
    const brushed = this.explorer.filters
      .get(column.name)
      ?.map(item =>
        Array.isArray(item) && !infinite.some(ends => String(ends) === String(item))
          ? item.map(end => clipped(share(there(end)) || 0))
          : [of(item) - margin, of(item) + margin],
      );
    return {
      column,
      varies: all.length + lacking > 1 || Boolean(brushed),
      dimension: {
        label: escaped(column.name),
        values,
        range: [NONE - 0.02, 1.02],
        constraintrange: brushed,
        tickvals: ticks.map(([place]) => place),
        ticktext: ticks.map(([, text], i) => text + "\u200b".repeat(i)),
      },
      allowed: ([from, to]) => [
        ...(from <= NONE && NONE <= to ? [null, ...infinite] : []),
        ...(column.text || all.length < 2
          ? all.filter(word => from <= of(word) && of(word) <= to)
          : to < 0
            ? []
            : [[bound(from, -1), bound(to, 1)]]),
      ],
    };
  }

  settle() {
    this.colour =
      named(this.points.listed, this.name) ??
      named(this.points.listed, this.points.first.output) ??
      this.points.withRole("output")[0] ??
      this.points.listed[0];
  }

  controls() {
    return [
      menu("colour", "Colour", this.points.listed, this.colour, name =>
        this.explorer.update(Object.assign(this, { name })),
      ),
    ];
  }

  // Plotly reports the ranges that are brushed on one axis.
  restyled(change) {
    for (const [key, value] of Object.entries(change)) {
      const ranges = value?.[0];
      const axis = this.axes[key.match(/^dimensions\[(\d+)\]\.constraintrange/)?.[1]];
      if (axis)
        this.explorer.filter(
          axis.column.name,
          ranges?.length
            ? (Array.isArray(ranges[0]) ? ranges : [ranges]).flatMap(axis.allowed)
            : null,
        );
    }
  }

  async draw(box) {
    if (!webGL())
      return `Parallel coordinates need WebGL, which this browser lacks. ${await super.draw(box)}`;
    const all = this.points.listed.map(column => this.axis(column)),
      varied = all.filter(axis => axis.varies);
    this.axes = varied.slice(0, 60);
    box.style.minWidth = `${85 * this.axes.length}px`;
    const line = {
      color: all.find(axis => axis.column === this.colour).dimension.values,
      colorscale: "Viridis",
      cmin: 0,
      cmax: 1,
    };
    await drawPlot(
      box,
      [
        {
          type: "parcoords",
          dimensions: this.axes.map(axis => axis.dimension),
          line,
          labelangle: -20,
          rangefont: { color: "rgba(0,0,0,0)" },
          unselected: { line: { color: "#ccc", opacity: 0.15 } },
        },
      ],
      { height: 380, margin: { t: 80, r: 60, b: 15, l: 60 } },
    );
    return `Drag along an axis to filter. Click on a row for its details. ${varied.length > 60 ? "Only the first 60 axes are drawn." : ""}`;
  }
}
