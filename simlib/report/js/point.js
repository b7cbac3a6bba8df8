// One point's details: its values, its error, its arrays, its log and its kept files.
async function pointDetails(explorer, position) {
  const { points, source } = explorer,
    row = points.positions.indexOf(position);
  const [more, ...arrays] = await Promise.all([
    source.point(position, row),
    ...points.arrays.map(async output => (await explorer.arrays(output, [position])).get(position)),
  ]);
  const told = points.withRole("axis").slice(0, 6),
    place = told.map(axis => `${axis.name} = ${shown(axis.values[row])}`).join(", ");
  const pair = (name, title, value) =>
    element("div", {}, element("dt", { title }, name), element("dd", {}, value));
  const values = points.listed.filter(
    v =>
      v.name !== RUN_TIME &&
      !told.includes(v) &&
      (v.values[row] !== null || points.status[row] === "done"),
  );
  const parts = [
    element(
      "h4",
      {},
      place || "The only point",
      element("button", { name: "close", onclick: () => explorer.select(null) }, "Close"),
    ),
    element(
      "dl",
      {},
      ...values.map(v => pair(v.name, v.label, shown(v.values[row]))),
      ...(source.live
        ? [
            pair(
              RUN_TIME,
              "",
              more.time_s === null ? "not recorded" : `${+more.time_s.toPrecision(3)} s`,
            ),
          ]
        : []),
    ),
  ];
  if (points.status[row] === "failed")
    parts.push(element("p", { className: "alert" }, more.error ?? points.error(row)));

  // Spike times share one raster with the indices of their neurons, if they have those.
  const spikes = new Map(Object.entries(points.spikes));
  const present = points.arrays
    .map((output, i) => ({ output, array: arrays[i] }))
    .filter(plot => plot.array);
  const plots = present
    .filter(({ output }) => ![...spikes.values()].includes(output.name))
    .map(plot => ({
      ...plot,
      box: element("div", { className: "array" }),
      isRaster: spikes.has(plot.output.name),
      neurons: present.find(({ output }) => output.name === spikes.get(plot.output.name)),
    }));
  parts.push(
    element(
      "div",
      { className: "arrays" },
      ...plots.map(({ output, box }) =>
        element("div", {}, box, element("p", { className: "links" }, output.note)),
      ),
    ),
  );
  const lacking =
    points.status[row] === "done"
      ? points.arrays.filter((_, i) => !arrays[i]).map(output => output.name)
      : [];
  if (lacking.length)
    parts.push(
      element(
        "p",
        { className: "links" },
        `Not in this page: ${lacking.join(", ")}. simlib view shows them.`,
      ),
    );

  if (more.log) parts.push(element("h5", {}, "Log"), element("pre", {}, more.log));
  if (more.files.length) {
    const image = file =>
      /\.(png|jpe?g|gif|webp|svg)$/i.test(file.name)
        ? [element("img", { src: file.url, alt: "", loading: "lazy" })]
        : [];
    parts.push(
      element("h5", {}, "Kept files"),
      element(
        "div",
        { className: "kept" },
        ...more.files.map(file =>
          element(
            "a",
            { href: file.url, target: "_blank", rel: "noreferrer" },
            ...image(file),
            file.name,
          ),
        ),
      ),
    );
  }
  const draw = async plot => {
    await drawArray(plot);
    if (source.live && plot.output.step > 1) followZoom(explorer, position, plot);
  };
  const content = JSON.stringify([position, parts.map(part => part.outerHTML), more, arrays]);
  return { parts, content, draw: () => Promise.all(plots.map(draw)) };
}

// A long trace comes shortened. When the user zooms in, ask for the samples that are in view.
function followZoom(explorer, position, { output, box }) {
  const places = box.data[0].x,
    note = box.nextSibling;
  if (output.axes[0].text) return;
  note.append(" Zoom in to see more.");
  const fetchWindow = async () => {
    const { autorange, range: ends } = box.layout.xaxis,
      [low, high] = ends.toSorted(ascending);
    const near = range(places.length).filter(
      i =>
        places[i] !== null &&
        Math.max(places[i], places[i + 1] ?? places[i]) >= low &&
        Math.min(places[i], places[i + 1] ?? places[i]) <= high,
    );
    const window =
      autorange || !near.length ? [] : [near[0] * output.step, (near.at(-1) + 2) * output.step];
    const found = await explorer.source.arrays(output, [position], window),
      array = unpacked(found).get(position);
    if (!array || !box.isConnected) return;
    note.textContent = found.note && `${found.note} Zoom in to see more.`;
    await Plotly.restyle(box, { x: [array.axes[0].map(finite)], y: [array.values.map(finite)] });
  };
  box.on("plotly_relayout", () => explorer.queue(() => box.isConnected && fetchWindow()));
}

function drawArray({ output, array, box, isRaster, neurons }) {
  const layout = { height: 260, margin: { t: 25, r: 15, b: 45, l: 50 } };
  if (isRaster) {
    const marker = { symbol: "line-ns-open", size: neurons ? 5 : 30, color: BLUE };
    const y = neurons?.array.values ?? array.values.map(() => 0);
    return drawPlot(
      box,
      [{ type: dotType(y.length), mode: "markers", x: array.values, y, marker }],
      {
        ...layout,
        xaxis: titled(output),
        yaxis: neurons ? titled(neurons.output) : { visible: false },
      },
    );
  }
  const [first, second] = output.axes.map((axis, i) => {
    const along = scale(axis, array.axes[i], { logFrom: Infinity });
    return { ...along, values: array.axes[i].map(along.of) };
  });
  const values = array.values.map(finite);
  if (!second) {
    const mode = output.axes[0].text
      ? "markers"
      : values.filter(value => value !== null).length > 60
        ? "lines"
        : "lines+markers";
    return drawPlot(
      box,
      [{ type: "scatter", mode, x: first.values, y: values, line: { color: BLUE, width: 1.5 } }],
      { ...layout, xaxis: first.layout, yaxis: titled(output) },
    );
  }
  // An axis of a shorter array ends in padding.
  const kept = along => range(along.values.length).filter(i => along.values[i] !== null),
    width = second.values.length;
  const [rows, columns] = [kept(first), kept(second)],
    z = rows.map(i => columns.map(j => values[i * width + j]));
  return drawPlot(
    box,
    [
      {
        ...colours(output),
        type: "heatmap",
        x: columns.map(j => second.values[j]),
        y: rows.map(i => first.values[i]),
        z,
        hoverinfo: "x+y+z",
      },
    ],
    { ...layout, xaxis: second.layout, yaxis: first.layout },
  );
}
