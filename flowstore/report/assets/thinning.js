// A plot over time holds every step, but draws only as many as can be told apart.
"use strict";

const MOST_STEPS = 1600;
const MOST_BUCKETS = 400;
const BUCKETS = [[1, "hour"], [3, "3 hours"], [6, "6 hours"], [24, "day"], [168, "week"], [672, "4 weeks"], [8760, "year"]];

// The position of the last x that is not above `value`, or 0.
function positionOf(xs, value) {
  let [low, high] = [0, xs.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (xs[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function visiblePart(trace, [from, to]) {
  const [first, end] = [positionOf(trace.x, from), positionOf(trace.x, to) + 2];
  return { ...trace, x: trace.x.slice(first, end), y: trace.y.slice(first, end) };
}

// The mean, lowest and highest value in each bucket. A rate holds through its step; a level moves evenly.
function summarise({ x, y, line }, width) {
  const summary = { x: [], mean: [], low: [], high: [] };
  for (let i = 0; i < x.length - 1; ) {
    const bucket = Math.floor(x[i] / width);
    let [sum, length, low, high] = [0, 0, Infinity, -Infinity];
    summary.x.push(x[i]);
    for (; i < x.length - 1 && Math.floor(x[i] / width) === bucket; i++) {
      const [span, start, end] = [x[i + 1] - x[i], y[i], line.shape === "hv" ? y[i] : y[i + 1]];
      if (!span || Number.isNaN(start + end)) continue;
      sum += (span * (start + end)) / 2;
      length += span;
      low = Math.min(low, start, end);
      high = Math.max(high, start, end);
    }
    summary.mean.push(length ? sum / length : NaN);
    summary.low.push(length ? low : NaN);
    summary.high.push(length ? high : NaN);
  }
  for (const values of [summary.mean, summary.low, summary.high]) values.push(values.at(-1));
  summary.x.push(x.at(-1));
  return summary;
}

function meanOf(trace, { x, mean, low, high }) {
  const shown = (name) => `%{${name}:${trace.yhoverformat}}`;
  return {
    ...trace,
    x,
    y: mean,
    fill: trace.stackgroup ? undefined : "none",
    line: { ...trace.line, shape: "hv" },
    customdata: low.map((value, i) => [value, high[i]]),
    hovertemplate: `${shown("y")} (${shown("customdata[0]")} to ${shown("customdata[1]")})`,
  };
}

function bandOf(trace, { x, low, high }, colour) {
  const edge = { type: "scatter", mode: "lines", x, yaxis: trace.yaxis, hoverinfo: "skip", showlegend: false };
  edge.line = { shape: "hv", width: 0 };
  return [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: `${colour}2e` }];
}

// One band from zero to the furthest that a whole stack reaches.
function bandOfStack(layers, width) {
  const total = Float64Array.from(layers[0].y, (_, i) => layers.reduce((sum, layer) => sum + layer.y[i], 0));
  const { x, low, high } = summarise({ ...layers[0], y: total }, width);
  const reach = { x, low: low.map((value) => Math.min(value, 0)), high: high.map((value) => Math.max(value, 0)) };
  return bandOf(layers[0], reach, "#7d8b9b");
}

// The traces to draw for a range of the axis, and the name of the bucket if steps had to be pooled.
function thin(traces, range, hour) {
  const parts = traces.map((trace) => visiblePart(trace, range));
  if (parts[0].x.length <= MOST_STEPS) return { data: parts };
  const hours = (range[1] - range[0]) / hour;
  const [length, bucket] = BUCKETS.find(([length]) => hours / length <= MOST_BUCKETS) ?? BUCKETS.at(-1);
  const [width, bands, means, stacks] = [length * hour, [], [], {}];
  for (const trace of parts) {
    const summary = summarise(trace, width);
    means.push(trace.hoverinfo === "skip" ? trace : meanOf(trace, summary));
    if (trace.visible === "legendonly" || trace.hoverinfo === "skip") continue;
    if (trace.stackgroup) (stacks[trace.stackgroup] ??= []).push(trace);
    else bands.push(...bandOf(trace, summary, trace.line.color));
  }
  for (const layers of Object.values(stacks)) bands.push(...bandOfStack(layers, width));
  return { data: [...bands, ...means], bucket };
}
