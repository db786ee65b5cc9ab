// The levels as a tree, with a card for each cluster that the map shows.
const FULL_BAR = 3, LONG_TEXT = 30, EXAMPLES = 3;
const hasWords = data.clusters.some((cluster) => cluster.words.length);
const cards = new Map(); // By cluster.

// A column's name, which colours the map if the page holds its values.
function columnName(name) {
  const made = element("span", "", name), at = dots.columns.findIndex((column) => column.name === name);
  made.title = name;
  if (at < 0) return made;
  made.className = "column";
  made.onclick = (event) => {
    event.stopPropagation();
    colorBy(at + 1);
  };
  return made;
}

function traitsOf(cluster) {
  if (!cluster.traits.length) {
    const isCompared = dots.columns.length && cluster.size > 0 && cluster.size < data.rows;
    return element("div", "soft", isCompared && !cluster.words.length ? "No one column sets it apart." : "");
  }
  const cells = cluster.traits.flatMap(([kind, column, own, others, difference]) => {
    const bar = element("div"), scale = element("div", `bar ${kind}`, bar);
    bar.style.width = `${50 * Math.min(1, Math.abs(difference) / FULL_BAR)}%`;
    bar.style[difference > 0 ? "left" : "right"] = "50%";
    scale.title = `${difference} standard deviations from the other rows`;
    return [element("span", kind, kind), columnName(column), element("b", "figure", own), element("span", "figure soft", `others ${others}`), scale];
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
  const table = element("table", "", header, ...rows.map((row) => element("tr", "", ...row.map(cell))));
  const more = element("details", "", element("summary", "", "Typical rows"), element("div", "", table));
  more.onclick = (event) => event.stopPropagation();
  return more;
}

function aboutOf(cluster) {
  const about = element("div", "about", element("div", "words", cluster.words.join(", ")));
  about.append(cluster.pictures ? picturesOf(cluster.pictures) : traitsOf(cluster));
  if (!cluster.typical) return about;
  const isToldByCaptions = dots.captions.length && (hasWords || !(dots.columns.length || cluster.pictures));
  if (isToldByCaptions) about.append(...cluster.typical.slice(1, 1 + EXAMPLES).map((row) => element("div", "example", row[1])));
  about.append(typicalOf(cluster.typical));
  return about;
}

function toggleOf(cluster, isOpen) {
  if (!isOpen && !partsOf(cluster).length) return element("span", "toggle");
  const toggle = element("button", "toggle", isOpen ? "\u2212" : "+"), levels = [...cluster.labels.keys()];
  toggle.title = isOpen ? "Show it as one cluster" : `Open its ${counted(partsOf(cluster).length, "part")}`;
  toggle.setAttribute("aria-expanded", isOpen);
  toggle.onclick = (event) => {
    event.stopPropagation();
    const level = isOpen ? levelOf(cluster) : Math.max(...levels) + 1;
    for (const piece of cluster.pieces) state.depth[piece] = level;
    showClusters();
  };
  return toggle;
}

function branchOf(cluster, shown) {
  const isOpen = !shown.has(cluster) && partsOf(cluster).length > 0, share = `${((100 * cluster.size) / data.rows).toFixed(1)}%`;
  const size = () => element("div", "size", badgeOf(cluster), element("div", "rows", whole(cluster.size)), element("div", "soft", share), element("div", "found"));
  const told = [`${numberOf(cluster)}: ${counted(cluster.size, "row")}`, nameOf(cluster, 4)].filter(Boolean).join(" \u00b7 ");
  const line = isOpen ? element("div", "parent", toggleOf(cluster, true), element("span", "name", told)) : element("div", "cluster", toggleOf(cluster, false), size(), aboutOf(cluster));
  line.onclick = (event) => select(cluster, event);
  line.onmouseenter = () => point(cluster);
  line.onmouseleave = () => point(null);
  cards.set(cluster, line);
  return isOpen ? [line, element("div", "children", ...partsOf(cluster).flatMap((part) => branchOf(part, shown)))] : [line];
}

function drawTree() {
  const shown = new Set(shownClusters()), step = data.steps[state.level], rest = step.count - step.clusters.length;
  cards.clear();
  byId("clusters").replaceChildren(...data.steps[0].clusters.flatMap((index) => branchOf(data.clusters[index], shown)));
  byId("rest").textContent = rest ? `The list leaves out ${counted(rest, "smaller cluster")}.` : "";
}

// Marks the selection, and each cluster's matches.
function markCards() {
  const found = new Uint32Array(N_PIECES);
  state.matches?.forEach((isMatch, row) => (found[pieces[row]] += isMatch));
  for (const [cluster, line] of cards) {
    const count = [...cluster.pieces].reduce((sum, piece) => sum + found[piece], 0);
    line.classList.toggle("selected", isSelected(cluster));
    line.hidden = state.matches !== null && count === 0;
    line.querySelector(".found")?.replaceChildren(count ? `${whole(count)} found` : "");
  }
}
