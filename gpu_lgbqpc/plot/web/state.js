// The page's data, and what the reader has chosen. A user's text enters the page only as text nodes.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), dots = JSON.parse(byId("dots").textContent);
const unpack = (text) => Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0));
// A piece is a set of rows that no level divides.
const pieces = new Uint32Array(unpack(dots.pieces).buffer), rowNumbers = new Uint32Array(unpack(dots.numbers).buffer);
for (const each of [...dots.captions, ...dots.columns]) each.codes &&= unpack(each.codes);
const NOISE = data.palette.at(-1), N_PIECES = data.steps[0].labels.length;
const state = {
  level: data.chosen,
  depth: Array(N_PIECES).fill(data.chosen), // Each piece's level, once clusters are opened and closed.
  selected: new Set(), // Of pieces.
  pointed: null, // The cluster under the pointer, in a list.
  matches: null, // By row, during a search.
  colorBy: null, // A column or a caption.
};

const whole = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const figure = (value, span) => String(+value.toPrecision(Math.min(15, Math.max(3, 3 + Math.ceil(Math.log10(Math.abs(value) / span)) || 3))));
const captionOf = (caption, row) => caption.texts[caption.codes ? caption.codes[row] : row];
const channels = (color) => [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
const paletteColor = (number) => data.palette[number % (data.palette.length - 1)];
const colorOf = (level, label) => (label < 0 ? NOISE : paletteColor(data.steps[level].colors[label]));

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A cluster knows its pieces, and its label at each level that has it.
for (const cluster of data.clusters) Object.assign(cluster, { pieces: new Set(), labels: new Map() });
data.steps.forEach((step, level) => {
  step.clusters.forEach((index, label) => data.clusters[index].labels.set(level, label));
  step.labels.forEach((label, piece) => clusterAt(level, piece)?.pieces.add(piece));
});

function clusterAt(level, piece) {
  const step = data.steps[level];
  return data.clusters[step.clusters[step.labels[piece]]];
}

const bySize = (clusters) => [...new Set(clusters)].filter(Boolean).sort((a, b) => b.size - a.size);
const shownClusters = () => bySize(state.depth.map(clusterAt));
const levelOf = (cluster) => (cluster.labels.has(state.level) ? state.level : state.depth.find((level, piece) => clusterAt(level, piece) === cluster) ?? Math.min(...cluster.labels.keys()));
const clusterColor = (cluster) => colorOf(levelOf(cluster), cluster.labels.get(levelOf(cluster)));
const isSelected = (cluster) => cluster.pieces.size > 0 && [...cluster.pieces].every((piece) => state.selected.has(piece));

// "3" at the chosen level, and "3/12" for cluster 3 of the level of 12.
function numberOf(cluster) {
  const level = levelOf(cluster), step = data.steps[level];
  return step.numbers[cluster.labels.get(level)] + (level === state.level ? "" : `/${step.count}`);
}

function partsOf(cluster) {
  const next = Math.max(...cluster.labels.keys()) + 1;
  return next < data.steps.length ? bySize([...cluster.pieces].map((piece) => clusterAt(next, piece))) : [];
}

// Its words, or else its most telling columns.
function nameOf(cluster, count) {
  if (cluster.words.length) return cluster.words.slice(0, count).join(", ");
  const marks = { high: "\u2191", low: "\u2193" };
  return cluster.traits.filter(([kind]) => marks[kind]).slice(0, count).map(([kind, column]) => column + marks[kind]).join(" ");
}

function badgeOf(cluster) {
  const badge = element("span", "number", numberOf(cluster)), color = clusterColor(cluster);
  const [red, green, blue] = channels(color);
  Object.assign(badge.style, { background: color, color: 0.3 * red + 0.59 * green + 0.11 * blue > 150 ? "#1d2330" : "#fff" });
  return badge;
}
