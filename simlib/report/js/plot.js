// The view "Plot": an output over one or two axes, with sliders for the other dimensions.
const MEAN = -1;

class PlotView {
  static title = "Plot";

  constructor(explorer) {
    this.explorer = explorer;
    this.at = new Map();
  }

  get points() {
    return this.explorer.points;
  }
  get outputs() {
    return [...this.points.withRole("output"), ...this.points.arrays].filter(
      output => output.dims.length,
    );
  }
  get usable() {
    return this.outputs.length > 0;
  }
  size(dim) {
    return this.axes.find(axis => axis.dims[0] === dim)?.size ?? this.points.size(dim);
  }
  isOwn(dim) {
    return !this.points.dims.includes(dim);
  }

  // Find the chosen output and axes among the present points, and the dimensions that are held.
  settle() {
    const output = (this.output =
      named(this.outputs, this.name) ??
      named(this.outputs, this.points.first.output) ??
      this.outputs[0]);
    this.axes = [
      ...this.points.withRole("axis").filter(axis => output.dims.includes(axis.dims[0])),
      ...(output.axes ?? []),
    ];
    if (this.shape !== String(output.dims) || !named(this.axes, this.names[0])) {
      this.names = this.firstAxes().map(axis => axis?.name);
      this.at.delete("seed");
    }
    this.shape = String(output.dims);
    [this.x, this.y] = this.names.map(name => named(this.axes, name));
    this.free = [...new Set([this.x, this.y].filter(Boolean).map(axis => axis.dims[0]))];
    this.held = output.dims.filter(dim => !this.free.includes(dim));
    for (const dim of this.held) {
      // A mean over seeds would flatten the spikes of a trace.
      const stops = this.stops(dim),
        first = stops.find(stop => stop !== MEAN || !output.axes) ?? 0;
      if (!stops.includes(this.at.get(dim))) this.at.set(dim, first);
    }
  }

  // Begin with an array's own axes, or else with the longest numeric ones that have an order.
  firstAxes() {
    const own = axis => this.isOwn(axis.dims[0]),
      size = axis => this.size(axis.dims[0]);
    const ordered = axis => !["seed", "point", "draw"].includes(axis.name);
    const rank = axis =>
      [own(axis), size(axis) > 1, ordered(axis), !axis.text, axis.name === axis.dims[0]].reduce(
        (sum, flag) => 2 * sum + flag,
        0,
      ) *
        1e9 +
      size(axis);
    const hinted = this.points.first.axes.map(name => named(this.axes, name));
    const [x, y] = this.axes.toSorted((a, b) => rank(b) - rank(a));
    const second =
      y &&
      own(x) === own(y) &&
      size(y) > 2 &&
      x.dims[0] !== y.dims[0] &&
      ordered(y) &&
      y.dims[0] !== "draw";
    return hinted[0] && !own(x) ? hinted : [x, second ? y : undefined];
  }

  // The indices at which a slider can stand. A report may hold only some.
  stops(dim) {
    const positions = this.output.held?.positions.length
      ? this.output.held.positions
      : this.points.positions;
    const stops =
      this.isOwn(dim) || this.explorer.source.live
        ? range(this.size(dim))
        : distinct(positions.map(p => this.points.index(p, dim)));
    return dim === "seed" && stops.length > 1 ? [MEAN, ...stops] : stops;
  }

  query() {
    const fixed = this.held.filter(dim => !this.isOwn(dim) && this.at.get(dim) !== MEAN);
    return fixed.length
      ? { at: Object.fromEntries(fixed.map(dim => [dim, this.at.get(dim)])) }
      : {};
  }

  controls() {
    const set = changes => this.explorer.update(Object.assign(this, changes));
    this.labels = new Map();
    return [
      menu("output", "Output", this.outputs, this.output, name => set({ name })),
      menu("x", "Across", this.axes, this.x, x =>
        set({ names: [x, x === this.names[1] ? undefined : this.names[1]] }),
      ),
      menu("y", "Upwards", [undefined, ...this.axes.filter(axis => axis !== this.x)], this.y, y =>
        set({ names: [this.names[0], y] }),
      ),
      ...this.held.filter(dim => this.size(dim) > 1).map(dim => this.slider(dim)),
    ];
  }

  slider(dim) {
    const stops = this.stops(dim),
      label = element("output");
    const oninput = event => {
      this.at.set(dim, stops[event.target.value]);
      this.explorer.update();
    };
    this.labels.set(dim, label);
    return element(
      "label",
      {},
      dim,
      element("input", {
        type: "range",
        name: dim,
        max: stops.length - 1,
        value: stops.indexOf(this.at.get(dim)),
        oninput,
      }),
      label,
    );
  }

  // The marks of the plot. Each is a point, or one value of its array, or the mean of those over seeds.
  async marks(rows) {
    const { points, output } = this,
      at = Object.entries(this.query().at ?? {}),
      groups = new Map();
    rows = rows.filter(row =>
      at.every(([dim, index]) => points.index(points.positions[row], dim) === index),
    );
    const done = rows
      .filter(row => points.status[row] === "done")
      .map(row => points.positions[row]);
    const arrays = output.axes && (await this.explorer.arrays(output, done));
    const lacking = arrays ? done.filter(position => !arrays.has(position)).length : 0;
    this.note = [
      output.note,
      lacking
        ? `The arrays of ${counted(lacking)} of these ${counted(done.length)} points are left out${this.explorer.source.live ? "" : "; simlib view has all"}.`
        : "",
    ].join(" ");
    for (const row of rows) {
      const key = String(
        this.free.map(dim => (this.isOwn(dim) ? 0 : points.index(points.positions[row], dim))),
      );
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(row);
    }
    const cells = (output.axes ?? []).reduce(
      (found, { dims: [dim], size }) =>
        found.flatMap(cell =>
          (this.free.includes(dim) ? range(size) : [this.at.get(dim)]).map(i => [...cell, i]),
        ),
      [[]],
    );
    return [...groups.values()].flatMap(group => {
      const present = arrays && group.map(row => arrays.get(points.positions[row])).filter(Boolean);
      if (!arrays || present.length) return cells.map(cell => this.mark(group, present, cell));
      const failed = group.filter(row => points.status[row] === "failed");
      if (failed.length && this.free.some(dim => this.isOwn(dim)))
        this.note += ` Failed: ${points.error(failed[0])}`;
      return this.free.some(dim => this.isOwn(dim)) ? [] : [this.mark(group, [], cells[0])];
    });
  }

  mark(rows, arrays, cell) {
    const { points, output } = this,
      [row] = rows;
    const mean = all => {
      const good = all.filter(Number.isFinite),
        words = distinct(all).filter(value => typeof value === "string");
      if (all.length === 1) return all[0];
      return good.length
        ? +(good.reduce((a, b) => a + b) / good.length).toPrecision(6)
        : words.slice(0, 3).join(", ") || null;
    };
    const of = variable =>
      variable.own !== undefined
        ? (arrays[0]?.axes[variable.own][cell[variable.own]] ?? null)
        : variable.axes
          ? mean(
              arrays.map(
                array =>
                  array.values[
                    cell.length > 1 ? cell[0] * variable.axes[1].size + cell[1] : cell[0]
                  ],
              ),
            )
          : variable.dims.includes("seed")
            ? mean(rows.map(each => variable.values[each]))
            : variable.values[row];
    const failed = rows.filter(each => points.status[each] === "failed"),
      done = rows.filter(each => points.status[each] === "done");
    const line = v =>
      `${escaped(v.name)}: ${v.name === "seed" && rows.length > 1 ? `${output.text ? "all" : "mean of"} ${arrays?.length ?? done.length}` : escaped(shown(of(v)))}`;
    const others = arrays
      ? []
      : points.listed.filter(v => v.role !== "axis" && v !== output && v.name !== "status");
    const lines = [
      ...this.axes.map(line),
      ...(done.length ? [`<b>${line(output)}</b>`, ...others.map(line)] : []),
    ];
    if (failed.length) {
      const message = points.error(failed[0]).match(/.{1,60}(\s|$)|.{1,60}/g) || [];
      lines.unshift(
        `<b>${rows.length > 1 ? `${failed.length} of ${rows.length} seeds failed` : "Failed"}</b>`,
        ...message.map(escaped),
      );
    } else if (!done.length) lines.unshift("<b>Not run</b>");
    // Plotly drops a label that is taller than the plot, so many lines stand side by side.
    const each = Math.ceil(lines.length / 20);
    const text = (
      each === 1 ? lines : some(lines.length, 20).map(i => lines.slice(i, i + each).join("; "))
    ).join("<br>");
    return {
      of,
      text,
      x: of(this.x),
      y: this.y && of(this.y),
      value: of(output),
      failed: failed.length > 0,
      position: points.positions[failed[0] ?? done[0] ?? row],
    };
  }

  async draw(box, rows) {
    const { output } = this,
      marks = (await this.marks(rows)).filter(m => m.x !== null && m.y !== null);
    for (const [dim, label] of this.labels) {
      const axis = this.axes.find(
        v => v.name === dim || (v.own !== undefined && v.dims[0] === dim),
      );
      label.textContent =
        this.at.get(dim) === MEAN
          ? output.text
            ? "all"
            : "mean"
          : axis && marks.length
            ? shown(marks[0].of(axis))
            : `no. ${this.at.get(dim)}`;
    }
    const isMap =
        this.free.length === 2 && [this.x, this.y].every(axis => axis.name === axis.dims[0]),
      own = this.isOwn(this.x.dims[0]);
    const along = (axis, values) =>
      scale(axis, values, {
        even: isMap || values.some(value => !Number.isFinite(value)),
        logFrom: this.isOwn(axis.dims[0]) ? Infinity : 30,
      });
    const x = along(
        this.x,
        marks.map(m => m.x),
      ),
      y =
        this.y &&
        along(
          this.y,
          marks.map(m => m.y),
        );
    const z = scale(
      output,
      marks.map(m => m.value),
      { logFrom: own ? Infinity : 1000 },
    );
    marks.sort((a, b) => x.of(a.x) - x.of(b.x));
    const dots = (chosen, height) => ({
      type: dotType(chosen.length),
      mode: "markers",
      hoverinfo: "text",
      x: chosen.map(m => x.of(m.x)),
      y: chosen.map(height),
      hovertext: chosen.map(m => m.text),
      customdata: chosen.map(m => m.position),
    });
    const size = marks.length > 500 ? 4 : 8;
    let traces;
    if (isMap) {
      const table = pick => {
        const cells = range(y.count).map(() => Array(x.count).fill(null));
        for (const m of marks) cells[y.of(m.y)][x.of(m.x)] = pick(m);
        return cells;
      };
      traces = [
        {
          ...colours(output, z),
          type: "heatmap",
          hoverinfo: "text",
          hoverongaps: true,
          z: table(m => z.of(m.value)),
          hovertext: table(m => m.text),
          customdata: table(m => m.position),
        },
      ];
    } else if (y) {
      const valued = marks.filter(m => z.of(m.value) !== null),
        height = m => y.of(m.y);
      traces = [
        {
          ...dots(valued, height),
          marker: { ...colours(output, z), size, color: valued.map(m => z.of(m.value)) },
        },
        {
          ...dots(
            marks.filter(m => z.of(m.value) === null && !m.failed),
            height,
          ),
          marker: { size, color: "#bbb" },
        },
      ];
    } else {
      const isSpikes = Object.entries(this.points.spikes).flat().includes(output.name);
      const joined =
        !this.x.text &&
        !output.text &&
        !isSpikes &&
        (own || !["point", "draw"].includes(this.x.dims[0]));
      const line = joined
        ? { type: "scatter", mode: marks.length > 60 ? "lines" : "lines+markers" }
        : {};
      traces = [{ ...dots(marks, m => z.of(m.value)), ...line, marker: { size, color: BLUE } }];
    }
    // Without a second axis a failed point has no height, so it lies on the floor of the plot.
    const cross = { symbol: "x", size: 10, color: VERMILION, line: { color: "white", width: 1 } };
    traces.push({
      ...dots(
        marks.filter(m => m.failed),
        m => (y ? y.of(m.y) : 0.03),
      ),
      marker: cross,
      ...(y ? {} : { yaxis: "y2" }),
    });
    await drawPlot(box, traces, {
      xaxis: x.layout,
      yaxis: (y ?? z).layout,
      uirevision: String([output.name, this.names]),
      ...(y
        ? {}
        : { yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true } }),
    });
    return `Click on a point for its details; a cross marks a failure. ${this.note}`;
  }
}
