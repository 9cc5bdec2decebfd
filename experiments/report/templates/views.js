"use strict";
// The drawings that the report and the live page share. Names enter only as text nodes.
const BLUE = "#0072B2";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const shortened = (name, most = 24) =>
  name.length > most ? `${name.slice(0, most * 2 / 3 - 1)}…${name.slice(-most / 3)}` : name;
// Drawings are made at their size on the screen, so that their type is never scaled down.
const roomFor = (id) => byId(id).parentElement.clientWidth;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function cleared(id, width, height) {
  const svg = byId(id);
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", height);
  return svg;
}

function onNewWidth(draw) {
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width !== (width = document.body.clientWidth)) requestAnimationFrame(draw);
  }).observe(document.body);
}

// A finger cannot point without touching.
for (const id of ["network", "holdings"]) {
  byId(id).addEventListener("click", ({ target }) => {
    byId("picked").textContent = target.querySelector(":scope > title")?.textContent ?? "";
  });
}

function withPrefix(value) {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(value || 1) / 3)));
  return `${+(value / 1000 ** power).toPrecision(3)} ${["", "k", "M", "G", "T"][power]}`;
}

// Load shows twice, as width and as darkness, so that it does not depend on hue.
function loadStyle(share, widest) {
  const stops = [[201, 201, 201], [230, 159, 0], [138, 37, 0]];
  const at = share < 0.5 ? 0 : 1, part = share * 2 - at;
  const colour = stops[at].map((low, i) => Math.round(low + (stops[at + 1][i] - low) * part));
  return { stroke: `rgb(${colour})`, "stroke-width": 1 + share * widest };
}

// All of `runs` share one scale, so that policies can be compared.
function drawNetwork(network, loads, runs) {
  const width = roomFor("network");
  if (!network.points) {
    add(cleared("network", width, 24), "text", { y: 16 }, "Too many links to draw. See links.csv.");
    return;
  }
  const { names, links, gateways } = network, isSmall = names.length <= 30;
  const [wide, high] = [0, 1].map((axis) => largest(network.points.map((point) => point[axis])));
  // The key stands beside the map, or on a narrow screen below it.
  const isNarrow = width < 700, across = isNarrow ? width : width - 215;
  const scale = Math.min(across * 0.77 / (wide || 0.01), (isSmall ? 380 : 660) / (high || 0.01));
  const height = Math.max(high * scale + 70, isNarrow ? 0 : 280);
  const svg = cleared("network", width, height + (isNarrow ? 125 : 0));
  const points = network.points.map(([x, y]) =>
    [across / 2 + (x - wide / 2) * scale, height / 2 - (y - high / 2) * scale]);
  const most = largest(runs.map((run) => largest(run.loads.slice(0, links.length))));
  const mostOrigin = largest(runs.map((run) => largest(run.loads.slice(links.length))));
  const shrink = isNarrow ? 0.7 : 1, widest = (isSmall ? 8 : 5) * shrink;
  const radius = (isSmall ? 6 : names.length <= 300 ? 4 : 2) * shrink;
  const halfSide = (load) => radius * (0.6 + 1.2 * Math.sqrt(load / (mostOrigin || 1)));
  const square = (x, y, half) => add(svg, "rect",
    { x: x - half, y: y - half, width: 2 * half, height: 2 * half, fill: BLUE, stroke: "#fff" });

  links.forEach(([a, b], at) => {
    const [x1, y1] = points[a], [x2, y2] = points[b];
    const style = loadStyle(loads[at] / (most || 1), widest);
    const line = add(svg, "line", { class: "link", x1, y1, x2, y2, ...style });
    add(line, "title", {}, `${names[a]} – ${names[b]}: ${withPrefix(loads[at])}B/s`);
  });
  const fromOrigin = new Map(gateways.map((node, at) => [node, loads[links.length + at]]));
  const halves = points.map(([x, y], node) => {
    const load = fromOrigin.get(node), isGateway = load !== undefined;
    const mark = isGateway ? square(x, y, halfSide(load))
      : add(svg, "circle", { cx: x, cy: y, r: radius, fill: BLUE });
    add(mark, "title", {}, names[node] + (isGateway ? `: ${withPrefix(load)}B/s from the origin` : ""));
    return isGateway ? halfSide(load) : radius;
  });
  writeNames(svg, names, points, halves, isSmall && !isNarrow ? 14 : isSmall ? 12 : 11, across);

  const key = ([x, top], title, most, shares, step, draw) => {
    add(svg, "text", { x, y: top, "font-weight": "bold" }, title);
    (most ? shares : [0]).forEach((share, row) => {
      const y = top + 24 + row * step;
      draw(x, y, share);
      add(svg, "text", { x: x + 45, y: y + 4 }, `${withPrefix(most * share)}B/s`);
    });
  };
  const corners = isNarrow ? [[0, height + 15], [width / 2 + 5, height + 15]] : [[across + 5, 30], [across + 5, 165]];
  key(corners[0], "Link payload, both ways", most, [1, 0.5, 0.25, 0], 22, (x, y, share) =>
    add(svg, "line", { x1: x, x2: x + 35, y1: y, y2: y, ...loadStyle(share, widest) }));
  key(corners[1], "Payload from the origin", mostOrigin, [1, 0.25, 0], 26, (x, y, share) =>
    square(x + 17, y, halfSide(mostOrigin * share)));
}

// Each name takes a side of its node where it covers nothing. The rest show on hovering.
function writeNames(svg, names, points, halves, size, width) {
  const taken = points.map(([x, y], n) => [x - halves[n], y - halves[n], x + halves[n], y + halves[n]]);
  points.slice(0, 500).forEach(([x, y], node) => {
    const name = shortened(names[node]), w = name.length * size * 0.3, h = size / 2;
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, 1]]) {
      const cx = x + dx * (w + halves[node] + 3), cy = y + dy * (h + halves[node] + 3);
      const covers = ([l, t, r, b]) => l < cx + w && r > cx - w && t < cy + h && b > cy - h;
      if (cx < w || cx + w > width || taken.some(covers)) continue;
      taken.push([cx - w, cy - h, cx + w, cy + h]);
      const anchor = ["end", "middle", "start"][dx + 1];
      add(svg, "text", { x: cx - dx * w, y: cy + h * 0.7, "font-size": size, "text-anchor": anchor }, name);
      break;
    }
  });
}

// A row for each node and a column for each object, whose chunks run from left to right.
function drawHoldings(network, holdings, frame) {
  byId("left-out").textContent = frame ? holdings.left_out : "No cache contents have been recorded.";
  byId("moment").textContent = frame ? `at ${+frame.time.toFixed(2)} s` : "";
  if (!frame) return void cleared("holdings", 1, 1);
  const room = roomFor("holdings"), count = holdings.objects.length || 1;
  const names = network.names.slice(0, frame.nodes.length).map((name) => shortened(name, room < 700 ? 12 : 24));
  const row = names.length <= 30 ? 22 : 13;
  const left = Math.max(50, 14 + 7.5 * largest(names.map((name) => name.length)));
  // Columns keep room for a number on its side. If that is too much, the drawing scrolls.
  const width = Math.max(12, Math.min(200, (room - left) / count)), right = left + width * count;
  if (right > room + 1) byId("left-out").append(" Scroll sideways for more objects.");
  const digits = 7.5 * largest(holdings.objects.map(([object]) => String(object).length));
  const isTurned = digits > width - 2, top = isTurned ? 26 + digits : 38;
  const svg = cleared("holdings", Math.max(room, Math.floor(right)), top + row * names.length), columns = new Map();
  add(svg, "text", { x: room < 700 ? 0 : left, y: 12, "font-weight": "bold" }, "Object (its chunks from left to right)");
  add(svg, "text", { x: left - 8, y: top - 7, "text-anchor": "end", "font-weight": "bold" }, "Node");
  holdings.objects.forEach(([object, chunks, slices], at) => {
    const x = left + at * width, middle = x + width / 2 - 1;
    columns.set(object, { x, chunks, slices });
    add(svg, "text", isTurned ? { transform: `translate(${middle + 4} ${top - 4}) rotate(-90)` }
      : { x: middle, y: top - 7, "text-anchor": "middle" }, object);
    add(svg, "rect", { x, y: top, width: width - 2, height: row * names.length, fill: "#f0f0f0" });
  });
  frame.nodes.forEach((cells, node) => {
    const y = top + node * row, baseline = y + row / 2 + 4;
    add(svg, "text", { x: left - 8, y: baseline, "text-anchor": "end" }, names[node]);
    add(svg, "line", { x1: left, x2: right, y1: y, y2: y, stroke: "#fff", "stroke-width": 2 });
    if (!cells) add(svg, "text", { x: left + 4, y: baseline }, "not recorded");
    for (const [object, count, hex] of cells ?? []) {
      const { x, chunks, slices } = columns.get(object), step = (width - 2) / slices;
      const bits = [...BigInt(`0x${hex}`).toString(2)].reverse().join("");
      const d = [...bits.matchAll(/1+/g)].map((run) =>
        `M${x + run.index * step} ${y + 1}h${run[0].length * step}v${row - 2}H${x + run.index * step}z`);
      const title = `${network.names[node]}: ${count} of ${chunks} chunks of object ${object}`;
      add(add(svg, "path", { d: d.join(""), fill: BLUE }), "title", {}, title);
    }
  });
}
