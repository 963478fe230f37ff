// Drawing helpers. Text goes in as text, never as markup.
const [INK, GREY] = ["#1c2128", "#8a8f98"];
const LEAST_PX = 160; // a smaller drawing has no room inside its labels, so it is scaled down instead

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  parent.append(node);
  return node;
}

function pathOf(xs, ys) {
  let pen = "M";
  return xs.map((x, i) => {
    const step = ys[i] === null ? "" : `${pen}${x.toFixed(1)} ${ys[i].toFixed(1)}`;
    pen = ys[i] === null ? "M" : "L";
    return step;
  }).join("");
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((size) => size * power >= rough);
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

function short(value) {
  return String(Number(value.toFixed(2)));
}

// An empty drawing at the size that it has on this screen. On paper it is scaled to fit.
function blank(figure) {
  const svg = figure.querySelector("svg");
  const box = svg.getBoundingClientRect();
  const [width, height] = [Math.max(box.width, LEAST_PX), Math.max(box.height, LEAST_PX)];
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return { svg, width, height };
}

// Each spot is [x, y, describe] in pixels. The nearest one to the pointer is described.
function showOnHover(svg, spots) {
  const tip = document.getElementById("tip");
  const ring = add(svg, "circle", { r: 6, fill: "none", stroke: INK, "stroke-width": 2, visibility: "hidden" });
  const hide = () => { tip.hidden = true; ring.setAttribute("visibility", "hidden"); };
  svg.onpointerleave = (event) => { if (event.pointerType !== "touch") hide(); };
  svg.onpointermove = svg.onpointerdown = (event) => {
    const box = svg.getBoundingClientRect();
    const apart = ([x, y]) => Math.hypot(x - event.clientX + box.left, y - event.clientY + box.top);
    if (!spots.length) return hide();
    const [x, y, describe] = spots.reduce((best, spot) => (apart(spot) <= apart(best) ? spot : best));
    for (const [name, value] of [["cx", x], ["cy", y], ["visibility", "visible"]]) ring.setAttribute(name, value);
    tip.textContent = describe();
    tip.hidden = false;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(4, event.clientY - tip.offsetHeight - 12)}px`;
  };
}
