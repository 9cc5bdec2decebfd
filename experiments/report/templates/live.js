const chooser = byId("policy");
let runs = [];

function addLine(svg, at, d) {
  const { colour, dashes } = data.looks[at];
  add(svg, "path", { class: "line", d, stroke: colour, "stroke-dasharray": dashes, "stroke-width": 2, fill: "none" });
}

function addMarker(svg, at, [x, y]) {
  const { colour, marker } = data.looks[at], transform = `translate(${x} ${y})`;
  add(svg, "path", { class: "marker", d: marker, transform, stroke: colour, "stroke-width": 1.4, fill: "none" });
}

// The multiples of 1, 2 or 5 times a power of ten that cover a range in about `count` steps.
function roundTicks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const first = Math.floor(low / step + 1e-9), last = Math.ceil(high / step - 1e-9);
  return Array.from({ length: last - first + 1 }, (_, at) => +((first + at) * step).toPrecision(12));
}

function drawTable() {
  const body = byId("figures");
  body.replaceChildren();
  runs.forEach((run, at) => {
    const row = add(body, "tr"), heading = add(row, "th", { scope: "row" });
    const key = heading.appendChild(byId("key").content.firstElementChild.cloneNode());
    addLine(key, at, "M-20 0H20");
    addMarker(key, at, [0, 0]);
    heading.append(run.label + (run.warming_up ? " (warm-up)" : ""));
    for (const figure of run.figures) add(row, "td", {}, figure);
  });
}

function drawChart([metric, title, isPercent]) {
  const width = roomFor(metric), svg = cleared(metric, width, 230);
  const [left, right, top, bottom] = [52, width - 16, 30, 185];
  const all = runs.flatMap((run) => run.points), values = all.map((point) => point[metric] ?? 0);
  const first = Math.min(...runs.map((run) => run.points[0].time));
  const span = largest(all.map((point) => point.time)) - first || 1;
  // A policy that costs more than it saves has a net saving below 0.
  const least = -largest(values.map((value) => -value));
  const levels = roundTicks(least, largest(values) || (least ? 0 : 1), 5);
  const x = (time) => left + (time - first) / span * (right - left);
  const y = (value) => bottom - (value - levels[0]) / (levels.at(-1) - levels[0]) * (bottom - top);
  add(svg, "text", { x: left, y: 14, "font-weight": "bold" }, title);
  add(svg, "text", { x: (left + right) / 2, y: 222, "text-anchor": "middle" }, "Time (s)");
  for (const level of levels) {
    const text = isPercent ? `${+(level * 100).toPrecision(12)}%` : withPrefix(level).trim();
    add(svg, "line", { x1: left, x2: right, y1: y(level), y2: y(level), stroke: level ? "#ddd" : "#888" });
    add(svg, "text", { class: "level", x: left - 6, y: y(level) + 4, "text-anchor": "end" }, text);
  }
  for (const time of roundTicks(first, first + span, (right - left) / 50)) {
    if (x(time) < left - 0.5 || x(time) > right + 0.5) continue;
    add(svg, "line", { x1: x(time), x2: x(time), y1: bottom, y2: bottom + 4, stroke: "#888" });
    add(svg, "text", { class: "time", x: x(time), y: 203, "text-anchor": "middle" }, time);
  }
  runs.forEach((run, at) => {
    const places = run.points.map((point) => point[metric] === null ? null : [x(point.time), y(point[metric])]);
    addLine(svg, at, places.map((place, n) => place ? (places[n - 1] ? "L" : "M") + place : "").join(""));
    // Where a line ends. A point between two gaps has nothing else to show it.
    places.forEach((place, n) => place && !places[n + 1] && addMarker(svg, at, place));
  });
}

function drawAll() {
  if (!runs.length) return;
  drawTable();
  data.charts.forEach(drawChart);
  showPolicy();
}

function showPolicy() {
  const run = runs[chooser.selectedIndex - 1] ?? runs.at(-1);
  if (!run) return;
  drawNetwork(data.network, run.loads, [run]);
  drawHoldings(data.network, run.holdings, run.holdings.frames[0]);
}

const events = new EventSource("/events");
events.onmessage = (event) => {
  const state = JSON.parse(event.data);
  runs = state.runs;
  if (state.ended) events.close();
  byId("status").textContent = state.ended ? "Ended. This is the last state."
    : runs.length ? `Running ${runs.at(-1).label}.` : "Waiting for the first interval.";
  for (const run of runs.slice(chooser.length - 1)) add(chooser, "option", {}, run.label);
  drawAll();
};
events.onerror = () => { byId("status").textContent = "The connection to cachelab is lost."; };
chooser.addEventListener("change", showPolicy);
onNewWidth(drawAll);
