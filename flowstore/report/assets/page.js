// Draws each figure when it comes near the screen, or when the page has nothing else to do.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const SPANS = { All: Infinity, Month: 31 * 24, Week: 7 * 24, Day: 24 };
const CONFIG = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage"]] };
const HOUR_IN_MS = 3.6e6;
const PART = "Every step is drawn, for a part of the horizon. A double click on the plot shows all of it.";
const THINNED = (bucket) =>
  `Thinned to the mean of each ${bucket}; the pale bands keep the lowest and highest values. ` +
  "Choose a shorter span, or drag across the plot, to see every step.";

async function unpack({ type, shape, bytes }) {
  const deflated = Uint8Array.from(atob(bytes), (character) => character.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const values = new (type === "float32" ? Float32Array : Float64Array)(await new Response(stream).arrayBuffer());
  if (type === "times") for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
  if (shape.length === 1) return values;
  return Array.from({ length: shape[0] }, (_, row) => Array.from(values.subarray(row * shape[1], (row + 1) * shape[1])));
}

async function withArrays(trace) {
  for (const [key, value] of Object.entries(trace)) {
    if (value?.packed !== undefined) trace[key] = await (DATA.arrays[value.packed].values ??= unpack(DATA.arrays[value.packed]));
  }
  return trace;
}

// Plotly would read a number on a date axis in the reader's own time zone, so it gets text.
const DATES = {
  hour: HOUR_IN_MS,
  toAxis: (ms) => new Date(ms).toISOString().slice(0, -1),
  fromAxis: (text) => Date.parse(`${text.replace(" ", "T").replace(/T\d\d$/, "$&:00")}${text.length > 10 ? "Z" : ""}`),
};
const HOURS = { hour: 1, toAxis: Number, fromAxis: Number };

function cyclesOf(levels) {
  const fallen = levels.reduce((sum, level, i) => sum + Math.max((levels[i - 1] ?? level) - level, 0), 0);
  return fallen / levels.reduce((highest, level) => Math.max(highest, level), Number.MIN_VALUE);
}

class TimePlot {
  constructor(figure, traces, layout) {
    Object.assign(this, { figure, traces, layout, plot: figure.querySelector(".plot") });
    this.scale = layout.xaxis.type === "date" ? DATES : HOURS;
    this.range = this.whole = [traces[0].x[0], traces[0].x.at(-1)];
    traces.forEach((trace, position) => (trace.meta = position));
    for (const key of Object.keys(layout)) if (key.startsWith("yaxis")) layout[key].fixedrange = true;
  }

  async start() {
    this.addButtons();
    await this.show(this.firstRange());
    this.plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis"))) this.show(this.layout.xaxis.range.map(this.scale.fromAxis));
    });
    this.plot.on("plotly_doubleclick", () => this.show(this.whole));
    this.plot.on("plotly_restyle", () => {
      for (const { meta, visible } of this.plot.data) if (meta !== undefined) this.traces[meta].visible = visible;
      this.show(this.range);
    });
  }

  // Daily patterns drown in a long horizon, so it opens on the busiest week; a slow storage needs all of it.
  firstRange() {
    const [week, [first]] = [SPANS.Week * this.scale.hour, this.traces];
    const weeks = (this.whole[1] - this.whole[0]) / week;
    if (first.x.length <= MOST_STEPS || weeks < 2) return this.whole;
    if (!first.stackgroup && cyclesOf(first.y) < weeks) return this.whole;
    const moved = new Float64Array(Math.floor(weeks));
    for (const { x, y } of this.traces.filter((trace) => trace.stackgroup)) {
      for (let i = 1; i < x.length; i++) moved[Math.floor((x[i - 1] - x[0]) / week)] += Math.abs(y[i - 1]) * (x[i] - x[i - 1]);
    }
    const start = this.whole[0] + week * moved.indexOf(Math.max(...moved));
    return [start, start + week];
  }

  addButtons() {
    const add = (text, label, action) => {
      const button = Object.assign(document.createElement("button"), { textContent: text, ariaLabel: label });
      button.onclick = () => this.show(action(this.range[0], this.range[1] - this.range[0]));
      return this.figure.querySelector(".spans").appendChild(button);
    };
    const [whole, day] = [this.whole[1] - this.whole[0], 24 * this.scale.hour];
    this.spanButtons = [];
    for (const [name, hours] of Object.entries(SPANS)) {
      const span = Math.min(hours * this.scale.hour, whole);
      if (whole < 2 * day || (name !== "All" && span === whole)) continue;
      const button = add(name, name, (from, shown) => {
        const start = Math.round((from + (shown - span) / 2) / day) * day;
        return [start, start + span];
      });
      this.spanButtons.push([button, span]);
    }
    this.earlier = add("‹", "Earlier", (from, shown) => [from - shown, from]);
    this.later = add("›", "Later", (from, shown) => [from + shown, from + 2 * shown]);
  }

  async show([from, to]) {
    const span = Math.min(to - from, this.whole[1] - this.whole[0]);
    const start = Math.max(this.whole[0], Math.min(from, this.whole[1] - span));
    this.range = [start, start + span];
    const { data, bucket } = thin(this.traces, this.range, this.scale.hour);
    const positions = new Map();
    for (const trace of data) {
      const key = `${trace.x.length} ${trace.x[0]} ${trace.x.at(-1)}`;
      if (!positions.has(key)) positions.set(key, Array.from(trace.x, this.scale.toAxis));
      trace.x = positions.get(key);
    }
    Object.assign(this.layout.xaxis, { range: this.range.map(this.scale.toAxis), autorange: false });
    await Plotly.react(this.plot, data, this.layout, { ...CONFIG, doubleClick: false });

    const isPart = span < this.whole[1] - this.whole[0];
    this.figure.querySelector(".note").textContent = bucket ? THINNED(bucket) : isPart ? PART : "";
    for (const [button, itsSpan] of this.spanButtons) button.ariaPressed = itsSpan === span;
    this.earlier.disabled = start <= this.whole[0];
    this.later.disabled = start + span >= this.whole[1];
    this.earlier.hidden = this.later.hidden = !this.spanButtons.length && this.earlier.disabled && this.later.disabled;
  }
}

async function drawOnce(figure) {
  const { data, layout } = DATA.figures[figure.dataset.figure];
  const traces = await Promise.all(data.map(withArrays));
  // A finger on a plot should scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  if (figure.querySelector(".spans")) await new TimePlot(figure, traces, layout).start();
  else await Plotly.newPlot(figure.querySelector(".plot"), traces, layout, CONFIG);
  figure.classList.add("drawn");
}

function draw(figure) {
  figure.drawing ??= drawOnce(figure).catch((error) => {
    figure.querySelector(".note").textContent = `This browser could not draw the plot: ${error.message}`;
    reportError(error);
  });
  return figure.drawing;
}

for (const picker of document.querySelectorAll("select")) {
  picker.onchange = () => {
    const figures = picker.parentElement.querySelectorAll("figure");
    figures.forEach((figure, position) => (figure.hidden = position !== picker.selectedIndex));
    const picked = figures[picker.selectedIndex];
    draw(picked).then(() => picked.hidden || Plotly.Plots.resize(picked.querySelector(".plot")));
  };
}

const nearby = new IntersectionObserver((entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)));
for (const figure of document.querySelectorAll("figure")) nearby.observe(figure);

// Printing cannot wait for a plot, so those that are not behind a picker are all drawn in the end.
(async () => {
  for (const figure of document.querySelectorAll("figure")) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    if (!figure.hidden) await draw(figure);
  }
})();
