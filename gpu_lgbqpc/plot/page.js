// Draws what page.py prepared. A user's text enters the page only as text nodes.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const unpack = (text) => Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0));
const points = new Uint16Array(unpack(data.map.points).buffer);
const pieces = new Uint32Array(unpack(data.map.pieces).buffer);
const GRID = 65535, MAX_LABELS = 40, FULL_BAR = 3, LONG_TEXT = 30;
const NOISE = data.palette.at(-1);
const hasPictures = data.clusters.some((cluster) => cluster.pictures);
const hasAxes = data.map.axes[0].ticks.length > 0;
let step = data.steps[data.chosen];
let marked = null;
let place = null; // From shares of the plane's spans to the canvas.

const whole = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const sentence = (text) => `${text.replace(/^cluster/, "Cluster")}.`;
const colorOf = (label) =>
  label < 0 ? NOISE : data.palette[step.colors[label] % (data.palette.length - 1)];

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function inkOn(color) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue > 150 ? "#1d2330" : "#fff";
}

// The map

function fitPlane(width, height) {
  const [left, bottom, margin] = hasAxes ? [70, 52, 22] : [22, 22, 22];
  const room = [width - left - margin, height - bottom - margin];
  const aspect = data.map.aspect ?? room[0] / room[1];
  const wide = Math.min(room[0], room[1] * aspect), tall = wide / aspect;
  const [x0, y0] = [left + (room[0] - wide) / 2, margin + (room[1] + tall) / 2];
  return { x: (share) => x0 + share * wide, y: (share) => y0 - share * tall };
}

function drawAxes(pen, width, height) {
  const [across, up] = data.map.axes;
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center" });
  const tick = (text, x, y, line) => {
    pen.fillStyle = "#eef0f4";
    pen.fillRect(...line);
    pen.fillStyle = "#667085";
    pen.fillText(text, x, y, 48);
  };
  for (const [at, text] of across.ticks) tick(text, place.x(at), height - 32, [place.x(at), 0, 1, height - 42]);
  for (const [at, text] of up.ticks) tick(text, 42, place.y(at), [64, place.y(at), width, 1]);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#1d2330" });
  pen.fillText(across.name, place.x(0.5), height - 13);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.name, -place.y(0.5), 12);
  pen.restore();
}

function drawPoints(pen) {
  const size = Math.min(7, Math.max(1.3, 130 / Math.sqrt(pieces.length)));
  const colors = step.labels.map((label) => (marked === null || label === marked ? colorOf(label) : null));
  pen.globalAlpha = 0.8;
  for (const isFaded of [true, false]) {
    pieces.forEach((piece, row) => {
      if ((colors[piece] === null) !== isFaded) return;
      const [x, y] = [place.x(points[2 * row] / GRID), place.y(points[2 * row + 1] / GRID)];
      pen.fillStyle = colors[piece] ?? "#e1e4ea";
      if (size < 2.5) return pen.fillRect(x - size / 2, y - size / 2, size, size);
      pen.beginPath();
      pen.arc(x, y, size / 2, 0, 2 * Math.PI);
      pen.fill();
    });
  }
  pen.globalAlpha = 1;
}

function drawLabels(pen) {
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center", lineWidth: 1.5 });
  const taken = [];
  step.clusters.forEach((index, label) => {
    const anchor = data.clusters[index].anchor;
    if (!anchor || (marked === null ? label >= MAX_LABELS : label !== marked)) return;
    const [x, y] = [place.x(anchor[0]), place.y(anchor[1])];
    if (taken.some(([u, v]) => Math.hypot(u - x, v - y) < 18)) return;
    taken.push([x, y]);
    Object.assign(pen, { fillStyle: "#ffffffe0", strokeStyle: colorOf(label) });
    pen.beginPath();
    pen.arc(x, y, label < 100 ? 10 : 13, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
    pen.fillStyle = "#1d2330";
    pen.fillText(label, x, y + 1);
  });
}

function drawMap() {
  const canvas = byId("map"), pen = canvas.getContext("2d");
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  place = fitPlane(width, height);
  if (hasAxes) drawAxes(pen, width, height);
  drawPoints(pen);
  drawLabels(pen);
}

function labelAt(x, y) {
  let [nearest, label] = [12, null];
  pieces.forEach((piece, row) => {
    const distance = Math.hypot(place.x(points[2 * row] / GRID) - x, place.y(points[2 * row + 1] / GRID) - y);
    if (distance < nearest) [nearest, label] = [distance, step.labels[piece]];
  });
  return label;
}

function mark(label) {
  if (label === marked) return;
  marked = label;
  [...byId("clusters").tBodies].forEach((body, at) => body.classList.toggle("marked", at === label));
  drawMap();
}

// The table

function traitsOf(cluster) {
  if (!cluster.traits.length) {
    const isCompared = cluster.size > 0 && cluster.size < data.rows;
    return element("div", "soft", isCompared ? "No one column sets it apart." : "");
  }
  const cells = cluster.traits.flatMap(([kind, column, own, others, difference]) => {
    const bar = element("div"), name = element("span", "", column);
    bar.style.width = `${50 * Math.min(1, Math.abs(difference) / FULL_BAR)}%`;
    bar.style[difference > 0 ? "left" : "right"] = "50%";
    const scale = element("div", `bar ${kind}`, bar);
    scale.title = `${difference} standard deviations from the other rows`;
    name.title = column;
    return [element("span", kind, kind), name, element("b", "figure", own), element("span", "figure soft", others), scale];
  });
  return element("div", "traits", ...cells);
}

function picturesOf({ side, greys }) {
  const values = unpack(greys), strip = element("div", "pictures");
  for (let begin = 0; begin < values.length; begin += side * side) {
    const canvas = Object.assign(element("canvas"), { width: side, height: side });
    const image = new ImageData(side, side);
    values.subarray(begin, begin + side * side).forEach((value, at) => (image.data[4 * at + 3] = value));
    canvas.getContext("2d").putImageData(image, 0, 0);
    canvas.title = begin ? "A typical row" : "The average";
    strip.append(canvas);
  }
  return strip;
}

function typicalOf([head, ...rows]) {
  const header = element("tr", "", ...head.map((name) => element("th", "", name)));
  const cell = (text) => element("td", text.length > LONG_TEXT ? "long" : "", text);
  return element("div", "", element("table", "", header, ...rows.map((row) => element("tr", "", ...row.map(cell)))));
}

function rowOf(index, label) {
  const cluster = data.clusters[index], number = element("span", "number", label);
  Object.assign(number.style, { background: colorOf(label), color: inkOn(colorOf(label)) });
  const size = [element("b", "", whole(cluster.size)), element("div", "soft", `${((100 * cluster.size) / data.rows).toFixed(1)}%`)];
  const about = element("td", "", cluster.pictures ? picturesOf(cluster.pictures) : traitsOf(cluster));
  if (cluster.typical) {
    const more = element("details", "", element("summary", "", hasPictures ? "Columns and typical rows" : "Typical rows"));
    more.append(...(cluster.pictures ? [traitsOf(cluster)] : []), typicalOf(cluster.typical));
    more.open = !hasPictures && step.count <= 3;
    about.append(more);
  }
  const body = element("tbody", "", element("tr", "", element("td", "", number), element("td", "", ...size), about));
  body.onmouseenter = () => mark(label);
  body.onmouseleave = () => mark(null);
  return body;
}

function show(chosen) {
  [step, marked] = [chosen, null];
  const noise = step.noise ? `, and ${counted(step.noise, "row")} of noise in grey` : "";
  byId("headline").textContent = `${counted(step.count, "cluster")} in ${counted(data.rows, "row")} of ${counted(data.features, "column")}${noise}`;
  const ofFit = data.steps[data.chosen].warnings;
  const ofInput = data.facts.filter(([label, text]) => label === "warning" && !ofFit.includes(text));
  const warnings = [...ofInput.map(([, text]) => text), ...step.warnings];
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", "", sentence(text))));
  byId("clusters").replaceChildren(byId("clusters").tHead, ...step.clusters.map(rowOf));
  const rest = step.count - step.clusters.length;
  byId("rest").textContent = rest ? `The table leaves out ${counted(rest, "smaller cluster")}.` : "";
  drawMap();
}

// The page

document.title = byId("title").textContent = data.title;
const traitHeads = [element("span", "both", "What sets it apart"), element("span", "figure", "Its mean"), element("span", "figure", "Others")];
byId("about").append(hasPictures ? "Its average, and typical rows" : element("div", "traits", ...traitHeads));
byId("caption").textContent = [
  pieces.length < data.rows ? `A sample of ${counted(pieces.length, "row")}.` : "Each dot is a row.",
  hasAxes ? "" : "Similar rows lie together; the long distances mean little.",
  "Point at a cluster to single it out.",
].join(" ");
for (const [label, text] of data.facts) {
  if (label !== "warning") byId("facts").append(element("dt", "", label), element("dd", "", text));
}
byId("counts").hidden = data.steps.length < 2;
byId("counts").firstChild.textContent = `Levels (the labels have ${step.count})`;
for (const each of data.steps) {
  const input = Object.assign(element("input"), { type: "radio", name: "count", value: each.count, checked: each === step });
  input.onchange = () => show(each);
  byId("counts").append(element("label", "", input, element("span", "", each.count)));
}
byId("map").onmousemove = (event) => mark(labelAt(event.offsetX, event.offsetY));
byId("map").onmouseleave = () => mark(null);
byId("map").onclick = () => byId("clusters").tBodies[marked]?.scrollIntoView({ block: "nearest" });
new ResizeObserver(drawMap).observe(byId("map").parentElement);
show(step);
