// Draws one of content.py's charts.
const ARROW = "M0 -10L6 -1H1.6V10H-1.6V-1H-6Z";
const [BAR_SHARE, STRIP_PX] = [0.72, 8];

function drawChart(figure, chart, hidden) {
  const { svg, width, height } = blank(figure);
  const [left, right, top, bottom] = [58, width - 10, 12, height - 40];
  const known = (key) => chart.series.flatMap((s) => s[key] ?? []).filter((v) => v !== null);
  if (!known("y").length) return add(svg, "text", { x: left, y: 40 }, "Nothing was recorded.");

  // The axes span every lap, so that they stand still as laps are switched.
  let [x0, x1] = extent(known("x"));
  let [y0, y1] = extent(["y", "low", "high"].flatMap(known));
  if (chart.whole_x || x0 === x1) [x0, x1] = [Math.ceil(x0) - 0.5, Math.floor(x1) + 0.5];
  else if (chart.series[0].kind === "bars") [x0, x1] = [x0 - chart.series[0].width / 2, x1 + chart.series[0].width / 2];
  y0 = chart.from_zero ? 0 : Math.max(y0 - 0.2 * (y1 - y0), 0);
  y1 += (chart.series[0].kind === "arrows" ? 0.15 : 0.05) * (y1 - y0) || 1;
  const px = (x) => left + ((x - x0) / (x1 - x0)) * (right - left);
  const py = (y) => (y === null ? null : bottom - ((Math.max(y, y0) - y0) / (y1 - y0)) * (bottom - top));

  const numbers = ticks(x0, x1, (right - left) / (chart.whole_x && x1 < 100 ? 32 : 60), chart.whole_x);
  const dates = chart.ticks.filter((_, i) => width > 450 || i % 2 === 0);
  for (const [x, label] of dates.length ? dates : numbers.map((x) => [x, short(x)])) {
    add(svg, "text", { x: px(x), y: bottom + 16, "text-anchor": "middle" }, label);
  }
  for (const y of ticks(y0, y1, (bottom - top) / 30, false)) {
    add(svg, "path", { d: `M${left} ${py(y)}H${right}`, stroke: INK, opacity: 0.08 });
    add(svg, "text", { x: left - 6, y: py(y) + 4, "text-anchor": "end" }, short(y));
  }
  for (const span of chart.spans) {
    const [from, to] = [span.start, span.end].map((x) => px(Math.min(Math.max(x, x0), x1)));
    add(svg, "rect", { x: from, y: bottom - STRIP_PX, width: to - from, height: STRIP_PX, fill: span.colour });
  }
  add(svg, "path", { d: `M${left} ${bottom}H${right}`, stroke: INK, opacity: 0.3 });
  add(svg, "text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, chart.x_label);
  add(svg, "text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.y_label);

  const spots = [];
  const room = chart.whole_x ? px(1) - px(0) : Infinity; // for each mark, in pixels
  for (const s of chart.series.filter((each) => !hidden.has(each.lap))) {
    DRAW[s.kind](add(svg, "g", { "data-lap": s.lap ?? "" }), s, px, py, room);
    s.x.forEach((x, i) => {
      const lines = () => [s.label, `${chart.x_label}: ${short(x)}`, `${chart.y_label}: ${short(s.y[i])}`, s.notes?.[i]];
      if (s.y[i] !== null && s.kind !== "cloud") spots.push([px(x), py(s.y[i]), () => lines().filter(Boolean).join("\n")]);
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

function drawLine(group, s, px, py) {
  const xs = s.x.map(px);
  if (s.low) {
    const outline = pathOf([...xs, ...[...xs].reverse()], [...s.low, ...[...s.high].reverse()].map(py));
    add(group, "path", { d: outline, fill: s.colour, opacity: 0.18 });
  }
  const pen = { stroke: s.colour, "stroke-width": s.width, fill: "none", "stroke-linejoin": "round" };
  add(group, "path", { ...pen, d: pathOf(xs, s.y.map(py)), "stroke-dasharray": s.kind === "dashed" ? "6 4" : "none" });
}

function drawCloud(group, s, px, py) {
  const d = s.x.map((x, i) => `M${px(x).toFixed(1)} ${py(s.y[i]).toFixed(1)}h0`).join("");
  add(group, "path", { d, stroke: s.colour, "stroke-width": 3.5, "stroke-linecap": "round", opacity: 0.5 });
}

function drawDots(group, s, px, py, room) {
  const r = Math.min(Math.max(room / 6, 1.3), s.x.length > 50 ? 2.2 : 5);
  const pen = { r, stroke: s.colour, "stroke-width": r / 3, fill: s.kind === "dots" ? s.colour : "#fff" };
  s.x.forEach((x, i) => add(group, "circle", { ...pen, cx: px(x), cy: py(s.y[i]) }));
}

function drawBars(group, s, px, py, room) {
  const width = Math.min(BAR_SHARE * (px(s.width) - px(0)), 70);
  const [paint, ink] = s.kind === "hollow" ? [{ fill: "#fff", stroke: s.colour }, s.colour] : [{ fill: s.colour }, "#fff"];
  s.x.forEach((x, i) => {
    const y = s.y[i];
    add(group, "rect", { ...paint, x: px(x) - width / 2, y: py(y), width, height: py(0) - py(y) });
    if (s.low) add(group, "path", { d: `M${px(x)} ${py(s.low[i])}V${py(s.high[i])}`, stroke: INK, "stroke-width": 1.6 });
    const value = y.toFixed(y < 100 ? 1 : 0);
    if (room < Infinity && width > 7 * value.length) add(group, "text", { x: px(x), y: py(0) - 7, fill: ink, "text-anchor": "middle" }, value);
  });
}

function drawArrows(group, s, px, py, room) {
  const size = Math.min(Math.max(room / 22, 0.45), 1.15);
  s.x.forEach((x, i) => {
    add(group, "path", { d: ARROW, fill: s.colour, transform: `translate(${px(x)} ${py(s.y[i])}) rotate(${s.bearing_deg[i]}) scale(${size})` });
  });
}

const DRAW = { line: drawLine, dashed: drawLine, cloud: drawCloud, dots: drawDots, rings: drawDots, bars: drawBars, hollow: drawBars, arrows: drawArrows };

function swatch(kind, colour) {
  const round = `width: 7px; height: 7px; border-radius: 50%; border: 2px solid ${colour}`;
  return {
    line: `border-top: 3px solid ${colour}`,
    dashed: `border-top: 2px dashed ${colour}`,
    cloud: `width: 6px; height: 6px; border-radius: 50%; background: ${colour}`,
    dots: `${round}; background: ${colour}`,
    rings: round,
    bars: `width: 11px; height: 11px; background: ${colour}`,
    hollow: `width: 9px; height: 9px; border: 1px solid ${colour}`,
    arrows: `width: 11px; height: 11px; background: ${colour}; clip-path: polygon(50% 0, 100% 100%, 0 100%)`,
    span: `height: 7px; background: ${colour}`,
  }[kind];
}

function drawLegend(list, chart) {
  const swatches = new Map();
  for (const s of chart.series.filter((each) => each.lap === null)) swatches.set(s.label, swatch(s.kind, s.colour));
  for (const span of chart.spans) swatches.set(span.label, swatch("span", span.colour));
  list.replaceChildren();
  for (const [label, style] of swatches) add(add(list, "li"), "i", { style }).after(label);
}
