// Draws one of content.py's charts at the size that it has on this screen.
function drawChart(figure, chart, shown) {
  const svg = figure.querySelector("svg");
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [58, width - 14, 8, height - 40];
  svg.replaceChildren();
  const series = chart.series.filter((s) => s.lap === null || shown.has(s.lap));
  const known = (key) => chart.series.flatMap((s) => s[key] ?? []).filter((v) => v !== null);
  if (!known("y").length) return add(svg, "text", { x: left, y: 40 }, "Nothing has been recorded yet.");

  // The axes span every lap, so that they stand still as laps are switched.
  let [x0, x1] = extent(known("x"));
  let [y0, y1] = extent([...known("y"), ...known("high")]);
  if (chart.whole_x || x0 === x1) [x0, x1] = [Math.ceil(x0) - 0.5, Math.floor(x1) + 0.5];
  y0 = chart.from_zero ? 0 : y0 - 0.05 * (y1 - y0);
  y1 += 0.05 * (y1 - y0) || 1;
  const px = (x) => left + ((x - x0) / (x1 - x0)) * (right - left);
  const py = (y) => (y === null ? null : bottom - ((Math.max(y, y0) - y0) / (y1 - y0)) * (bottom - top));

  for (const shade of chart.shades) {
    const [from, to] = [shade.start, shade.end].map((x) => px(Math.min(Math.max(x, x0), x1)));
    add(svg, "rect", { x: from, y: top, width: to - from, height: bottom - top, fill: shade.colour, opacity: 0.2 });
  }
  for (const x of ticks(x0, x1, (right - left) / 60, chart.whole_x)) {
    add(svg, "text", { x: px(x), y: bottom + 16, "text-anchor": "middle" }, short(x));
  }
  for (const y of ticks(y0, y1, 7, false)) {
    add(svg, "path", { d: `M${left} ${py(y)}H${right}`, stroke: INK, opacity: 0.1 });
    add(svg, "text", { x: left - 6, y: py(y) + 4, "text-anchor": "end" }, short(y));
  }
  add(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: INK, fill: "none" });
  add(svg, "text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, chart.x_label);
  add(svg, "text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.y_label);

  const spots = [];
  for (const s of series) {
    drawSeries(add(svg, "g", { "data-lap": s.lap ?? "" }), s, px, py);
    s.x.forEach((x, i) => {
      const describe = () => `${s.label}\n${chart.x_label}: ${short(x)}\n${chart.y_label}: ${short(s.y[i])}`;
      if (s.y[i] !== null) spots.push([px(x), py(s.y[i]), describe]);
    });
  }
  showOnHover(svg, spots);
  drawLegend(figure.querySelector(".legend"), chart);
}

function ticks(low, high, count, whole) {
  const step = Math.max(roundStep((high - low) / count), whole ? 1 : 0.01);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function drawSeries(group, s, px, py) {
  const [xs, ys] = [s.x.map(px), s.y.map(py)];
  const pen = { stroke: s.colour, "stroke-width": s.width, fill: "none", "stroke-linejoin": "round" };
  if (s.kind === "line" || s.kind === "dashed") {
    if (s.low) {
      const outline = pathOf([...xs, ...[...xs].reverse()], [...s.low, ...[...s.high].reverse()].map(py));
      add(group, "path", { d: outline, fill: s.colour, opacity: 0.15 });
    }
    add(group, "path", { ...pen, d: pathOf(xs, ys), "stroke-dasharray": s.kind === "dashed" ? "6 4" : "none" });
  } else if (s.kind === "cloud") {
    const d = xs.map((x, i) => `M${x.toFixed(1)} ${ys[i].toFixed(1)}h0`).join("");
    add(group, "path", { ...pen, d, "stroke-width": 4, "stroke-linecap": "round", opacity: 0.55 });
  } else {
    xs.forEach((x, i) => {
      if (s.low) add(group, "path", { ...pen, d: `M${x} ${py(s.low[i])}V${py(s.high[i])}` });
      add(group, "circle", { ...pen, cx: x, cy: ys[i], r: xs.length > 25 ? 2.5 : 4.5, fill: s.kind === "dots" ? s.colour : "none" });
    });
  }
}

function drawLegend(list, chart) {
  const round = "width: 8px; height: 8px; border-radius: 50%; border: 2px solid";
  const swatches = new Map();
  for (const { label, kind, colour } of chart.series.filter((s) => s.lap === null)) {
    const styles = {
      line: `border-top: 3px solid ${colour}`,
      dashed: `border-top: 2px dashed ${colour}`,
      dots: `${round} ${colour}; background: ${colour}`,
      rings: `${round} ${colour}`,
    };
    swatches.set(label, styles[kind]);
  }
  for (const { label, colour } of chart.shades) swatches.set(label, `height: 12px; background: ${colour}; opacity: .35`);
  list.replaceChildren();
  for (const [label, style] of swatches) add(add(list, "li"), "i", { style }).after(label);
}
