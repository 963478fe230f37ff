// Draws content.py's map: north is up, and both axes have one scale.
function drawMap(figure, map, shown) {
  const svg = figure.querySelector("svg");
  const quantity = figure.querySelector("select").value;
  const { width, height } = svg.getBoundingClientRect();
  const [[south, north], [west, east]] = [extent(map.north_m), extent(map.east_m)];
  const margin = 2 * extent(map.radius_m)[1];
  const scale = Math.min((width - 60) / (east - west + margin), (height - 50) / (north - south + margin));
  const px = (e) => width / 2 + (e - (west + east) / 2) * scale;
  const py = (n) => height / 2 - 10 - (n - (south + north) / 2) * scale;
  const leg = (line, i) => pathOf([line.east_m[i - 1], line.east_m[i]].map(px), [line.north_m[i - 1], line.north_m[i]].map(py));
  svg.replaceChildren();
  const pen = add(svg, "g", { fill: "none", "stroke-linecap": "round" });
  for (let i = 1; i < map.east_m.length; i++) {
    // A long route's tube would be thinner than its track.
    const thickness = Math.max((map.radius_m[i - 1] + map.radius_m[i]) * scale, 7);
    add(pen, "path", { d: leg(map, i), stroke: map.tube, "stroke-width": thickness });
  }

  const traces = map.traces.filter((trace) => shown.has(trace.lap));
  const newest = traces.pop();
  for (const trace of traces) {
    add(pen, "path", { "data-lap": trace.lap, d: pathOf(trace.east_m.map(px), trace.north_m.map(py)), stroke: "#8a8f98", opacity: 0.5 });
  }
  const [low, high] = map.ranges[quantity];
  const spots = [];
  for (let i = 1; newest && i < newest.east_m.length; i++) {
    const value = newest.values[quantity][i];
    const stroke = value === null ? "#8a8f98" : mix(map.colours, (value - low) / (high - low));
    add(pen, "path", { "data-lap": newest.lap, d: leg(newest, i), stroke, "stroke-width": 4 });
    const describe = () => [newest.label, ...Object.entries(newest.values).map(([name, all]) => `${name}: ${all[i] ?? "unknown"}`)].join("\n");
    spots.push([px(newest.east_m[i]), py(newest.north_m[i]), describe]);
  }

  const arrow = (x, y, bearing) => add(pen, "path", { d: "M-6 5L0 -4L6 5", transform: `translate(${x} ${y}) rotate(${bearing})`, stroke: INK, "stroke-width": 2 });
  for (const [n, e, bearing] of map.arrows) arrow(px(e), py(n), bearing);
  const [startX, startY] = [px(map.east_m[0]), py(map.north_m[0])];
  add(svg, "circle", { cx: startX, cy: startY, r: 5, fill: "#fff", stroke: INK, "stroke-width": 2 });
  add(svg, "text", { x: startX + 9, y: startY - 7 }, "start");
  arrow(14, 28, 0);
  add(pen, "path", { d: "M14 24v26", stroke: INK, "stroke-width": 2 });
  add(svg, "text", { x: 14, y: 16, "text-anchor": "middle", "font-weight": 600 }, "N");
  const bar = roundStep(50 / scale);
  add(pen, "path", { d: `M8 ${height - 12}v6h${bar * scale}v-6`, stroke: INK, "stroke-width": 2 });
  add(svg, "text", { x: 14, y: height - 12 }, `${short(bar)} m`);
  showOnHover(svg, spots);

  const legend = figure.querySelector(".legend");
  const style = `width: 110px; height: 10px; background: linear-gradient(to right, ${map.colours})`;
  legend.replaceChildren();
  add(add(legend, "li", {}, `${quantity}${newest ? ` on ${newest.label}` : ""}: ${low}`), "i", { style }).after(`${high} or more`);
}

function mix(colours, share) {
  const at = Math.min(Math.max(share, 0), 0.999) * (colours.length - 1);
  const part = (colour, k) => parseInt(colour.slice(k, k + 2), 16);
  const [from, to] = [colours[Math.floor(at)], colours[Math.floor(at) + 1]];
  return `rgb(${[1, 3, 5].map((k) => Math.round(part(from, k) + (at % 1) * (part(to, k) - part(from, k))))})`;
}
