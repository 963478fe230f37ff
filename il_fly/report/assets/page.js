// Ties the switches to the figures. Each section that draws laps has a copy of them.
const drawing = JSON.parse(document.getElementById("drawing").textContent);
const switches = [...document.querySelectorAll("nav input")];
const hidden = new Set();

function drawAll() {
  for (const box of switches) box.checked = !hidden.has(Number(box.value));
  if (drawing.map) drawMap(document.getElementById("map"), drawing.map, drawing.colours, hidden);
  for (const chart of drawing.charts) drawChart(document.getElementById(chart.key), chart, hidden);
}

for (const box of switches) {
  box.onchange = () => hidden[box.checked ? "delete" : "add"](Number(box.value));
}
for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => {
    const between = [...button.parentNode.querySelectorAll("input")].slice(1, -1);
    hidden.clear();
    if (button.dataset.show === "ends") between.forEach((box) => hidden.add(Number(box.value)));
    drawAll();
  };
}
// A phone's address bar changes the height as the page scrolls, which needs no new drawing.
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) drawAll();
  drawnWidth = innerWidth;
});
addEventListener("change", drawAll);
addEventListener("scroll", () => { document.getElementById("tip").hidden = true; });
drawAll();
