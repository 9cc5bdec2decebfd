const choices = data.flatMap((pool) => pool.runs.map((run) => ({ pool, run })));
const chooser = byId("policy"), slider = byId("time");

function showMoment() {
  const { pool, run } = choices[chooser.selectedIndex];
  drawHoldings(pool.network, run.holdings, run.holdings.frames[slider.value]);
  slider.setAttribute("aria-valuetext", byId("moment").textContent);
}

function showPolicy() {
  const { pool, run } = choices[chooser.selectedIndex];
  const last = Math.max(0, run.holdings.frames.length - 1);
  const share = +slider.max ? slider.value / slider.max : 1;
  slider.max = last;
  slider.value = Math.round(share * last);
  slider.disabled = !last;
  drawNetwork(pool.network, run.loads, pool.runs);
  showMoment();
}

for (const { run } of choices) add(chooser, "option", {}, run.label);
chooser.addEventListener("change", showPolicy);
slider.addEventListener("input", showMoment);
// Under some policies nothing crosses a link between nodes, which leaves the map blank.
const sum = (values) => values.reduce((a, b) => a + b, 0);
const traffic = choices.map(({ pool, run }) => sum(run.loads.slice(0, pool.network.links?.length)));
chooser.selectedIndex = traffic.indexOf(largest(traffic));
onNewWidth(showPolicy);
showPolicy();
