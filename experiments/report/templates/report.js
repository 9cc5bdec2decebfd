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
showPolicy();
