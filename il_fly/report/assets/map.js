// Draws content.py's map: north is up, and both axes have one scale.
const WIND_STEP_PX = 72;

function drawMap(figure, map, colours, hidden) {
  const { svg, width, height } = blank(figure);
  const quantity = figure.querySelector("select").value;
  const traces = map.traces.filter((trace) => !hidden.has(trace.lap));
  const newest = traces.filter((trace) => quantity in trace.values).pop();

  const [[south, west], [north, east]] = map.bounds_m;
  const scale = Math.min((width - 24) / (east - west), (height - 64) / (north - south));
  const px = (e) => width / 2 + (e - (west + east) / 2) * scale;
  const py = (n) => height / 2 - (n - (south + north) / 2) * scale;
  const whole = (line) => pathOf(line.east_m.map(px), line.north_m.map(py));
  const leg = (line, i) => pathOf([line.east_m[i - 1], line.east_m[i]].map(px), [line.north_m[i - 1], line.north_m[i]].map(py));
  const pen = add(svg, "g", { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });

  if (newest?.wind) drawWind(svg, pen, newest.wind, colours.wind, width, height);
  for (const [label, inclusion, rings] of map.areas) {
    const d = rings.map((ring) => `${pathOf(ring.map(([, e]) => px(e)), ring.map(([n]) => py(n)))}Z`).join("");
    const paint = inclusion ? { "stroke-dasharray": "6 4" } : { fill: colours.zone, "fill-opacity": 0.16 };
    add(add(pen, "path", { ...paint, d, stroke: colours.zone, class: "zone" }), "title", {}, label);
  }
  for (const [stroke, less] of [[colours.wall, 0], [colours.tube, 2]]) {
    for (let i = 1; i < map.east_m.length; i++) {
      // A long route's tube would be thinner than its line.
      const thickness = Math.max((map.radius_m[i - 1] + map.radius_m[i]) * scale, 9);
      add(pen, "path", { d: leg(map, i), stroke, "stroke-width": thickness - less });
    }
  }
  add(pen, "path", { d: whole(map), stroke: GREY, "stroke-dasharray": "4 5" });
  for (const trace of traces.filter((each) => each.lap !== null && each !== newest)) {
    add(pen, "path", { "data-lap": trace.lap, d: whole(trace), stroke: GREY, opacity: 0.45, "stroke-width": 0.8 });
  }

  const [low, high, below, above] = map.scales[quantity];
  const spots = [];
  for (let i = 1; newest && i < newest.east_m.length; i++) {
    const stroke = mix(colours.scale, (newest.values[quantity][i] - low) / (high - low));
    add(pen, "path", { "data-lap": newest.lap ?? "", d: leg(newest, i), stroke, "stroke-width": 4 });
    const describe = () => [newest.label, ...Object.entries(newest.values).map(([name, values]) => `${name}: ${values[i]}`)].join("\n");
    spots.push([px(newest.east_m[i]), py(newest.north_m[i]), describe]);
  }

  for (const [n, e, bearing] of map.arrows) chevron(pen, px(e), py(n), bearing);
  const [startX, startY] = [px(map.east_m[0]), py(map.north_m[0])];
  const inward = startX < width / 2 ? 1 : -1;
  add(svg, "circle", { cx: startX, cy: startY, r: 5, fill: "#fff", stroke: INK, "stroke-width": 2 });
  const halo = { fill: INK, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
  add(svg, "text", { ...halo, x: startX + 8 * inward, y: startY + 20, "text-anchor": inward > 0 ? "start" : "end" }, "start");
  drawCompass(svg, pen, scale, height);
  showOnHover(svg, spots);

  const legend = figure.querySelector(".legend");
  const style = `width: 100px; height: 10px; margin-left: 6px; background: linear-gradient(to right, ${colours.scale})`;
  legend.replaceChildren();
  add(legend, "li", {}, `${quantity}${newest ? ` on ${newest.label}` : ""}`);
  add(add(legend, "li", {}, `${low}${below ? " or less" : ""}`), "i", { style }).after(`${high}${above ? " or more" : ""}`);
}

function chevron(pen, x, y, bearing) {
  add(pen, "path", { d: "M-5 4L0 -4L5 4", transform: `translate(${x} ${y}) rotate(${bearing})`, stroke: INK, "stroke-width": 1.8 });
}

// Faint arrows behind everything, and its words over the map.
function drawWind(svg, pen, [words, bearing], stroke, width, height) {
  add(svg, "text", { x: width, y: 14, "text-anchor": "end", fill: "#0072b2" }, words);
  const [across, down] = [width, height - 50].map((size) => Math.round(size / WIND_STEP_PX));
  for (let i = 0; bearing !== null && i < across * down; i++) {
    const [x, y] = [((i % across) + 0.5) / across, (Math.floor(i / across) + 0.5) / down];
    add(pen, "path", { d: "M0 13V-13M-4 -6L0 -13L4 -6", transform: `translate(${x * width} ${25 + y * (height - 50)}) rotate(${bearing})`, stroke, "stroke-width": 1.5 });
  }
}

// North, and a bar of a round length.
function drawCompass(svg, pen, scale, height) {
  add(svg, "text", { x: 8, y: 14, "text-anchor": "middle", "font-weight": 600, fill: INK }, "N");
  add(pen, "path", { d: "M8 38V20M4 26L8 20L12 26", stroke: INK, "stroke-width": 1.6 });
  const bar = roundStep(50 / scale);
  add(pen, "path", { d: `M2 ${height - 11}v5h${bar * scale}v-5`, stroke: INK, "stroke-width": 1.6 });
  add(svg, "text", { x: 8, y: height - 11 }, `${short(bar)} m`);
}

function mix(colours, share) {
  const at = Math.min(Math.max(share, 0), 0.999) * (colours.length - 1);
  const part = (colour, k) => parseInt(colour.slice(k, k + 2), 16);
  const [from, to] = [colours[Math.floor(at)], colours[Math.floor(at) + 1]];
  return `rgb(${[1, 3, 5].map((k) => Math.round(part(from, k) + (at % 1) * (part(to, k) - part(from, k))))})`;
}
