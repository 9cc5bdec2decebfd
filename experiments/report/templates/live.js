const DASHES = ["none", "7 4", "8 3 2 3", "2 3"], chooser = byId("policy");
const lineStyle = (at) => ({
  stroke: data.colours[at % data.colours.length], "stroke-dasharray": DASHES[at % DASHES.length],
  "stroke-width": 2, fill: "none",
});
let runs = [];

function drawTable() {
  const body = byId("figures");
  body.replaceChildren();
  runs.forEach((run, at) => {
    const row = add(body, "tr"), heading = add(row, "th", { scope: "row" });
    const key = heading.appendChild(byId("key").content.firstElementChild.cloneNode());
    add(key, "line", { x2: 32, y1: 5, y2: 5, ...lineStyle(at) });
    heading.append(run.label + (run.warming_up ? " (warm-up)" : ""));
    for (const figure of run.figures) add(row, "td", {}, figure);
  });
}

function drawCharts() {
  const svg = cleared("charts", 230), all = runs.flatMap((run) => run.points);
  const first = Math.min(...runs.map((run) => run.points[0].time));
  const span = largest(all.map((point) => point.time)) - first || 1;
  Object.entries(data.titles).forEach(([metric, title], panel) => {
    const left = panel * 360 + 55, most = largest(all.map((point) => point[metric])) || 1;
    const x = (time) => left + (time - first) / span * 285, y = (value) => 185 - value / most * 155;
    add(svg, "text", { x: left, y: 14, "font-weight": "bold" }, title);
    add(svg, "text", { x: left + 142, y: 222, "text-anchor": "middle" }, "Time (s)");
    for (const share of [0, 0.5, 1]) {
      const level = y(most * share), time = first + span * share;
      add(svg, "line", { x1: left, x2: left + 285, y1: level, y2: level, stroke: "#ddd" });
      add(svg, "text", { x: left - 6, y: level + 4, "text-anchor": "end" }, withPrefix(most * share).trim());
      add(svg, "text", { x: x(time), y: 203, "text-anchor": "middle" }, +time.toFixed(1));
    }
    runs.forEach((run, at) => {
      // Without requests a ratio has no value.
      const known = run.points.filter((point) => point.requests || metric === "ntc");
      const places = known.map((point) => [x(point.time), y(point[metric])]);
      const style = lineStyle(at);
      add(svg, "polyline", { points: places.join(" "), ...style });
      for (const [cx, cy] of places.slice(-1)) add(svg, "circle", { cx, cy, r: 3, fill: style.stroke });
    });
  });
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
  if (!runs.length) return;
  for (const run of runs.slice(chooser.length - 1)) add(chooser, "option", {}, run.label);
  drawTable();
  drawCharts();
  showPolicy();
};
events.onerror = () => { byId("status").textContent = "The connection to cachelab is lost."; };
chooser.addEventListener("change", showPolicy);
