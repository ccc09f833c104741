// Draws the data of viewer.py. Users' names reach the page only as text.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const solid = data.dim === 3;
const options = { responsive: true, displaylogo: false, showSendToCloud: false };

function decoded(text, Type) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function split(array, count) {
  const size = array.length / count;
  return Array.from({ length: count }, (_, i) => array.subarray(i * size, (i + 1) * size));
}

// Plotly reads tags and entities in its labels.
const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

const points = split(decoded(data.points, Float32Array), data.dim);
const triangles = split(decoded(data.triangles, Int32Array), 3);
const outlines = decoded(data.outlines, Int32Array);
const sizes = points.map((axis) => axis.reduce((a, b) => Math.max(a, b)));
const extent = Math.max(...sizes);
const MAGNITUDE = "displacement";

function fieldsOf(step) {
  const levels = split(decoded(step.levels, Uint16Array), data.names.length);
  const field = (name) => {
    const i = data.names.indexOf(name), width = (step.high[i] - step.low[i]) / 65535;
    return Float64Array.from(levels[i]).map((level) => step.low[i] + level * width);
  };
  const motion = data.names.slice(0, data.dim).map(field), name = byId("field").value;
  const magnitude = () => motion[0].map((_, n) => Math.hypot(motion[0][n], motion[1][n], solid ? motion[2][n] : 0));
  return { motion, name, values: name === MAGNITUDE ? magnitude() : field(name) };
}

// The box holds the part in every step, so that the view stands still.
function scene(scale) {
  const margin = scale * data.motion + 0.02 * extent, spans = [0, 1, 2].map((i) => (sizes[i] ?? 0) + 2 * margin);
  const box = byId("shape").getBoundingClientRect();
  const unit = solid ? 2.1 / Math.hypot(...spans) : 2 / Math.max(spans[1], (spans[0] * box.height) / (box.width - 120));
  const [xaxis, yaxis, zaxis] = spans.map((span) => ({ visible: false, showspikes: false, range: [-margin, span - margin] }));
  return {
    xaxis, yaxis, zaxis,
    aspectmode: "manual",
    aspectratio: { x: spans[0] * unit, y: spans[1] * unit, z: spans[2] * unit },
    camera: {
      eye: solid ? { x: 1.3, y: 1.05, z: 1.85 } : { x: 0, y: 0, z: 3 },
      up: { x: 0, y: 1, z: 0 },
      projection: { type: "orthographic" },
    },
    dragmode: solid ? "orbit" : "pan",
  };
}

const positions = Array.from(points[0], (_, n) => points.map((axis, i) => axis[n] + data.origin[i]));
let view = null;

function drawShape(step) {
  const scale = Math.max(Number(byId("scale").value), 0), { motion, name, values } = fieldsOf(step);
  const moved = points.map((axis, i) => axis.map((x, n) => x + scale * motion[i][n]));
  const [x, y, z = new Float32Array(x.length)] = moved;
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const signed = low < 0, top = Math.max(high, -low) || 1;
  const surface = {
    type: "mesh3d", x, y, z, i: triangles[0], j: triangles[1], k: triangles[2],
    intensity: values, cmin: signed ? -top : 0, cmax: top, colorscale: signed ? "RdBu" : "Viridis",
    colorbar: { title: { text: name }, exponentformat: "e", len: 0.85 },
    flatshading: true,
    lighting: solid ? { ambient: 0.6, diffuse: 0.5, specular: 0, fresnel: 0, facenormalsepsilon: 0 } : { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 },
    lightposition: { x: 1e4, y: 2e4, z: -3e4 },
    customdata: positions,
    hovertemplate: `${name} %{intensity:.4g}<br>at (${points.map((_, i) => `%{customdata[${i}]:.5~g}`).join(", ")})<extra></extra>`,
  };
  const [lineX, lineY, lineZ] = [x, y, z].map((axis) => Array.from(outlines, (n) => (n < 0 ? null : axis[n])));
  const edges = {
    type: "scatter3d", mode: "lines", x: lineX, y: lineY, z: solid ? lineZ : lineZ.map((at) => at === null ? at : 1e-3 * extent),
    line: { color: "#39414a", width: 1 }, hoverinfo: "skip",
  };
  if (view?.scale !== scale) view = { scale, layout: { scene: scene(scale), margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: scale + 1 } };
  return Plotly.react("shape", outlines.length ? [surface, edges] : [surface], view.layout, { ...options, scrollZoom: true });
}

function drawCurve(id, row) {
  const curve = data[id][byId(`${id}-choice`).selectedIndex];
  const [x, y, rows] = [curve.x, curve.y, curve.rows].map((text) => decoded(text, Float32Array));
  const at = rows.indexOf(row), [xaxis, yaxis] = curve.labels.map((text) => ({ title: { text: literal(text) }, exponentformat: "e", automargin: true }));
  const traces = [
    { x, y, customdata: rows, mode: x.length > 300 ? "lines" : "lines+markers", hovertemplate: "step %{customdata}: %{x:.5g}, %{y:.5g}<extra></extra>" },
    { x: [x[at]], y: [y[at]], mode: "markers", marker: { size: 13, color: "#d1242f" }, hoverinfo: "skip" },
  ];
  return Plotly.react(id, traces, { xaxis, yaxis, showlegend: false, margin: { t: 25, r: 10 }, uirevision: curve.name }, options);
}

const curves = ["loads", "loops"].filter((id) => data[id].length);
let pending = false;

// A slider fires faster than a large mesh is drawn, so only its latest position is.
function draw() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(async () => {
    pending = false;
    const step = data.steps[byId("step").value];
    await Promise.all([drawShape(step), ...curves.map((id) => drawCurve(id, step.row))]);
    byId("row").textContent = step.row;
  });
}

function nearestStep(row) {
  const distances = data.steps.map((step) => Math.abs(step.row - row));
  return distances.indexOf(Math.min(...distances));
}

for (const name of [...data.names.slice(data.dim), MAGNITUDE, ...data.names.slice(0, data.dim)]) byId("field").add(new Option(name));
byId("step").value = nearestStep(data.peak_row);
byId("scale").value = Math.max(1, Number(((0.05 * extent) / (data.motion || extent)).toPrecision(1)));
for (const id of curves) {
  for (const curve of data[id]) byId(`${id}-choice`).add(new Option(curve.name));
  drawCurve(id, 0).then((plot) => plot.on("plotly_click", (event) => {
    byId("step").value = nearestStep(event.points[0].customdata);
    draw();
  }));
}
for (const control of document.querySelectorAll(".controls input, .controls select")) control.addEventListener("input", draw);
draw();
