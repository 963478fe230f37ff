// Ties the switches to the figures.
const drawing = JSON.parse(document.getElementById("drawing").textContent);
const switches = [...document.querySelectorAll("nav input")];

function drawAll() {
  const shown = new Set(switches.filter((box) => box.checked).map((box) => Number(box.value)));
  drawMap(document.getElementById("map"), drawing.map, shown);
  for (const chart of drawing.charts) drawChart(document.getElementById(chart.key), chart, shown);
}

for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => {
    switches.forEach((box, i) => { box.checked = button.dataset.show === "all" || i === 0 || i === switches.length - 1; });
    drawAll();
  };
}
addEventListener("change", drawAll);
addEventListener("resize", drawAll);
addEventListener("scroll", () => { document.getElementById("tip").hidden = true; });
drawAll();
