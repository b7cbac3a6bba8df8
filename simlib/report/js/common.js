// What the explorer's views share: elements, scales, and the points that explorer.py hands over.
const BLUE = "#0072B2",
  VERMILION = "#D55E00",
  RUN_TIME = "run time",
  // The end of a range that takes in all finite values on its side.
  OPEN = Number.MAX_VALUE;
// Plotly reads some HTML in its labels, and names and messages are the user's text.
const escaped = text => String(text).replace(/[&<>]/g, c => `&#${c.charCodeAt(0)};`);
function shown(value, digits = 12) {
  if (typeof value !== "number") return value ?? "NaN";
  const rounded = +value.toPrecision(digits);
  return Math.abs(rounded) < 1e12 ? String(rounded) : rounded.toExponential();
}
const short = value => shown(value, 4);
const counted = number => number.toLocaleString("en");
const finite = value => (Number.isFinite(value) ? value : null);
const range = length => Array.from({ length }, (_, i) => i);
const ascending = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const distinct = values => [...new Set(values)].filter(value => value !== null).sort(ascending);
const named = (items, name) => items.find(item => item.name === name);
// Up to about `most` evenly spaced places among so many.
const some = (length, most) => range(length).filter(i => i % Math.ceil(length / most) === 0);

// Whether numbers span more than a factor, with most of them near the lower end.
function suitsLog(values, factor) {
  const numbers = Float64Array.from(values.filter(Number.isFinite)).sort();
  const low = numbers[0],
    high = numbers.at(-1),
    middle = numbers[numbers.length >> 1];
  return low > 0 && high / low > factor && middle < low + (high - low) / 4;
}

// Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function menu(name, label, options, chosen, change) {
  const items = options.map(item =>
    element("option", { selected: item === chosen }, item ? item.name : "(none)"),
  );
  const onchange = event => change(options[event.target.selectedIndex]?.name);
  return element("label", {}, label, element("select", { name, onchange }, ...items));
}

const titled = variable => ({
  title: { text: escaped(variable.label), standoff: 10 },
  automargin: true,
  zeroline: false,
  exponentformat: "e",
});

// Return an axis's layout, and where a value goes on it. Text is evenly spaced, and numbers if `even`.
function scale(variable, values, { even = false, logFrom = 30 } = {}) {
  if (!even && !variable.text)
    return {
      layout: { ...titled(variable), type: suitsLog(values, logFrom) ? "log" : "linear" },
      of: finite,
    };
  const names = distinct(values),
    places = new Map(names.map((name, i) => [name, i])),
    tickvals = some(names.length, 10);
  const ticks = { tickvals, ticktext: tickvals.map(i => escaped(short(names[i]))) };
  return {
    layout: { ...titled(variable), type: "linear", ...ticks },
    ticks,
    of: value => places.get(value) ?? null,
    count: names.length,
  };
}

// Colours for values on a `scale`: a gradient for numbers, and a colour of its own for each word.
function colours(variable, { ticks, count } = {}) {
  const title = { text: escaped(variable.label), side: count ? "top" : "right" },
    colorbar = { title, thickness: 14, ...ticks };
  if (!count) return { colorscale: "Viridis", colorbar };
  const palette = [BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#F0E442", "#555555"];
  const colour = i => palette[i] ?? `hsl(${Math.round(i * 137.5) % 360}, 55%, 60%)`;
  const colorscale = range(count).flatMap(i => [i, i + 1].map(end => [end / count, colour(i)]));
  const [low, high] = [-0.5, count - 0.5];
  return { colorscale, colorbar, cmin: low, cmax: high, zmin: low, zmax: high };
}

let hasWebGL;
const webGL = () => (hasWebGL ??= Boolean(document.createElement("canvas").getContext("webgl")));
const dotType = count => (count > 3000 && webGL() ? "scattergl" : "scatter");

function drawPlot(box, traces, layout) {
  const hoverlabel = {
    bgcolor: "white",
    bordercolor: "#56616b",
    font: { color: "#1c2228", size: 12 },
    align: "left",
  };
  box.style.height = `${layout.height ?? 420}px`; // Or the plot collapses when the window is resized.
  return Plotly.react(
    box,
    traces,
    {
      height: 420,
      margin: { t: 30, r: 20, b: 50, l: 50 },
      hovermode: "closest",
      showlegend: false,
      hoverlabel,
      ...layout,
    },
    {
      responsive: true,
      displaylogo: false,
      showSendToCloud: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d"],
    },
  );
}

// The single values of some points. A point's `row` is its place here, and its `position` that in the store.
class Points {
  constructor(data) {
    Object.assign(this, data);
    const infinite = { inf: Infinity, "-inf": -Infinity };
    for (const column of this.columns)
      if (!column.text)
        column.values = column.values.map(value =>
          typeof value === "string" ? infinite[value] : value,
        );
    this.rows = range(this.positions.length);
    this.total = this.shape.reduce((a, b) => a * b, 1);
    this.listed = this.columns.filter(column => column.role !== "files");
    this.status = named(this.columns, "status").values;
    this.strides = this.dims.map((_, i) => this.shape.slice(i + 1).reduce((a, b) => a * b, 1));
  }

  withRole(role) {
    return this.columns.filter(column => column.role === role);
  }
  size(dim) {
    return this.shape[this.dims.indexOf(dim)];
  }
  error(row) {
    return this.messages[this.errors[this.positions[row]]];
  }

  index(position, dim) {
    const i = this.dims.indexOf(dim);
    return Math.floor(position / this.strides[i]) % this.shape[i];
  }

  // A filter lists what a column may be: words, ranges, or null for no value.
  passing(filters) {
    const tests = [...filters].map(([name, allowed]) => [
      named(this.columns, name).values,
      allowed,
    ]);
    const admits = (item, value) =>
      Array.isArray(item) ? value !== null && item[0] <= value && value <= item[1] : item === value;
    return this.rows.filter(row =>
      tests.every(([values, allowed]) => allowed.some(item => admits(item, values[row]))),
    );
  }
}

// Return a map from a position to that point's array and its axes, given what `arrays` returns.
function unpacked({ positions, values, axes }) {
  return new Map(
    positions.map((position, i) => [
      position,
      { values: values[i], axes: axes.map(axis => axis.values[axis.which[i]]) },
    ]),
  );
}
