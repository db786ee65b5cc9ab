// What the reader can do.
const LISTED_MATCHES = 5, MAX_CATEGORIES = 28, DRAG = 4;
const colorings = [null, ...dots.columns, ...dots.captions.filter((each) => each.codes && each.texts.length <= MAX_CATEGORIES)];

function showMarks() {
  byId("clear").hidden = state.selected.size === 0;
  markCards();
  drawMap();
}

function showClusters() {
  state.pointed = null;
  drawTree();
  drawHeat();
  showMarks();
}

function showLevel(level) {
  const step = data.steps[(state.level = level)], ofFit = data.steps[data.chosen].warnings;
  const noise = step.noise ? `, and ${counted(step.noise, "row")} of noise in grey` : "";
  byId("headline").textContent = `${counted(step.count, "cluster")} in ${counted(data.rows, "row")} of ${counted(data.features, "column")}${noise}`;
  const ofInput = data.facts.filter(([label, text]) => label === "warning" && !ofFit.includes(text));
  const warnings = [...ofInput.map(([, text]) => text), ...step.warnings];
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", "", `${text.replace(/^cluster/, "Cluster")}.`)));
  state.depth.fill(level);
  drawExport();
  showClusters();
}

// A click selects a cluster alone, or lets it go. With a key held, the others stay.
function select(cluster, event) {
  const wasSelected = cluster && isSelected(cluster);
  if (!(event.shiftKey || event.ctrlKey || event.metaKey)) state.selected.clear();
  for (const piece of cluster?.pieces ?? []) state.selected[wasSelected ? "delete" : "add"](piece);
  showMarks();
  cards.get(cluster)?.scrollIntoView({ block: "nearest" });
}

function point(cluster) {
  state.pointed = cluster;
  if (!state.selected.size) drawMap();
}

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const hits = dots.captions.map((caption) => ({ ...caption, texts: caption.texts.map((text) => text.toLowerCase().includes(wanted)) }));
  state.matches = wanted ? Uint8Array.from(pieces, (_, row) => hits.some((hit) => captionOf(hit, row))) : null;
  const rows = [...(state.matches?.keys() ?? [])].filter((row) => state.matches[row]);
  const examples = rows.slice(0, LISTED_MATCHES).map((row) => element("div", "example", captionOf(dots.captions[hits.findIndex((hit) => captionOf(hit, row))], row)));
  byId("matches").replaceChildren(...(wanted ? [element("b", "", `Found in ${counted(rows.length, "row")} of the map`), ...examples] : []));
  showMarks();
}

function colorBy(at) {
  const by = (state.colorBy = colorings[at]), ramp = element("span", "ramp");
  const swatch = (text, code) => Object.assign(element("span", "swatch", text || "(empty)"), { style: `border-color: ${paletteColor(code)}` });
  ramp.style.background = `linear-gradient(to right, ${VIRIDIS})`;
  const ends = () => [by.low, by.high].map((value) => figure(value, by.high - by.low));
  byId("color").selectedIndex = at;
  byId("legend").replaceChildren(...(!by ? [] : by.texts ? by.texts.map(swatch) : [`${by.name}: ${ends()[0]}`, ramp, ends()[1]]));
  drawMap();
}

function describeRow(row) {
  const piece = pieces[row], level = state.depth[piece], cluster = clusterAt(level, piece), by = state.colorBy;
  const where = cluster ? `cluster ${numberOf(cluster)}` : data.steps[level].labels[piece] < 0 ? "noise" : "a small cluster";
  const lines = dots.captions.map((caption) => `${caption.name}: ${captionOf(caption, row)}`);
  for (const axis of [0, 1].filter((axis) => hasAxes && dots.hasScale[axis])) {
    lines.push(`${dots.axes[axis] || "xy"[axis]}: ${figure(dots.low[axis] + (points[2 * row + axis] / GRID) * dots.span[axis], dots.span[axis])}`);
  }
  if (by && !by.texts) {
    const code = by.codes[row], sign = { 0: "\u2264", 255: "\u2265" }[code] ?? "\u2248";
    lines.push(`${by.name} ${sign} ${figure(by.low + (code / 255) * (by.high - by.low), Infinity)}`);
  }
  return [element("b", "", `${data.unit} ${rowNumbers[row]}, ${where}`), ...lines.map((line) => element("div", "", line))];
}

function showTooltip(x, y) {
  const tooltip = byId("tooltip"), row = rowAt(x, y);
  if ((tooltip.hidden = row < 0)) return;
  tooltip.replaceChildren(...describeRow(row));
  Object.assign(tooltip.style, { left: 0, top: 0 });
  const beside = (place, size, room) => `${Math.max(0, place + 12 + size < room ? place + 12 : place - 12 - size)}px`;
  Object.assign(tooltip.style, { left: beside(x, tooltip.offsetWidth, frame.width), top: beside(y, tooltip.offsetHeight, frame.height) });
}

function listenToMap(map) {
  let drag = null;
  map.onpointerdown = (event) => {
    drag = { ...view, from: [event.offsetX, event.offsetY], hasMoved: false };
    map.setPointerCapture(event.pointerId);
  };
  map.onpointermove = (event) => {
    if (!drag) return showTooltip(event.offsetX, event.offsetY);
    const [across, down] = [event.offsetX - drag.from[0], event.offsetY - drag.from[1]];
    if (!(drag.hasMoved ||= Math.hypot(across, down) > DRAG)) return;
    const isTurned = isSolid && !event.shiftKey;
    Object.assign(view, isTurned ? { turn: drag.turn + across / 150, tilt: drag.tilt + down / 150 } : { x: drag.x + across, y: drag.y + down });
    byId("tooltip").hidden = true;
    drawMap();
  };
  map.onpointerup = (event) => {
    const row = rowAt(event.offsetX, event.offsetY);
    if (drag && !drag.hasMoved) select(row < 0 ? null : clusterAt(state.depth[pieces[row]], pieces[row]), event);
    drag = null;
  };
  map.onpointercancel = () => (drag = null);
  map.onpointerleave = () => (byId("tooltip").hidden = true);
  byId("stage").onwheel = (event) => {
    const corner = map.getBoundingClientRect();
    event.preventDefault();
    zoomAt(2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), event.clientX - corner.left, event.clientY - corner.top);
  };
}

function listenToTools() {
  const tabs = [...document.querySelectorAll("[data-tab]")];
  for (const tab of tabs) {
    tab.hidden = tab.dataset.tab === "heat" && !dots.columns.length;
    tab.onclick = () => tabs.forEach((each) => each.setAttribute("aria-pressed", !(byId(each.dataset.tab).hidden = each !== tab)));
  }
  data.steps.forEach((step, level) => {
    const input = Object.assign(element("input"), { type: "radio", name: "count", value: step.count, checked: level === data.chosen });
    input.onclick = () => showLevel(level);
    byId("counts").append(element("label", "", input, element("span", "", step.count)));
  });
  byId("color").append(...colorings.map((by) => element("option", "", `Colour: ${by ? by.name : "cluster"}`)));
  Object.assign(byId("color"), { hidden: colorings.length < 2, onchange: () => colorBy(byId("color").selectedIndex) });
  Object.assign(byId("search"), { hidden: !dots.captions.length, oninput: search });
  byId("zoom-in").onclick = () => zoomAt(1.6, frame.width / 2, frame.height / 2);
  byId("zoom-out").onclick = () => zoomAt(1 / 1.6, frame.width / 2, frame.height / 2);
  byId("reset").onclick = () => drawMap(Object.assign(view, HOME));
  byId("clear").onclick = () => select(null, {});
  byId("download").onclick = download;
  document.onkeydown = (event) => void (event.key === "Escape" && select(null, {}));
}

document.title = byId("title").textContent = data.title;
byId("caption").textContent = [
  pieces.length < data.rows ? `A sample of ${counted(pieces.length, "row")}.` : "Each dot is a row.",
  hasAxes || isSolid ? "" : "Similar rows lie together.",
  isSolid ? "Drag to turn, with Shift to move." : "Drag to move.",
  "Scroll to zoom. Click to select, with Shift to add.",
].join(" ");
for (const [label, text] of data.facts) {
  if (label !== "warning") byId("facts").append(element("dt", "", label), element("dd", "", text));
}
byId("counts").hidden = data.steps.length < 2;
byId("counts").firstChild.textContent = `Levels (the labels have ${data.steps[data.chosen].count})`;
listenToMap(byId("map"));
listenToTools();
showLevel(data.chosen);
new ResizeObserver(drawMap).observe(byId("stage"));
