// The clusters' labels on the map. Each takes the nearest free spot, so it hides no dot.
const CELL = 3, LABEL_HEIGHT = data.clusters.some((cluster) => cluster.pictures) ? 30 : 15, MAX_LABELS = 40, LABEL_LENGTH = 26, NEAR = 90;

// Tells whether a box is free of dots, from a summed-area table.
function freeOfDots() {
  const [columns, rows] = [frame.width, frame.height].map((each) => Math.ceil(each / CELL) + 1);
  const sums = new Int32Array(columns * rows), cell = (place, count) => Math.min(count - 1, Math.max(0, Math.floor(place / CELL)));
  for (let row = 0; row < pieces.length; row++) {
    const x = screenPlaces.x[row], y = screenPlaces.y[row];
    if (x >= 0 && y >= 0 && x < frame.width && y < frame.height) sums[(cell(y, rows) + 1) * columns + cell(x, columns) + 1]++;
  }
  for (let at = columns; at < sums.length; at++) if (at % columns) sums[at] += sums[at - 1] + sums[at - columns] - sums[at - columns - 1];
  const pad = dotSize() / 2 + 1;
  return ([x, y, width]) => {
    const [left, right] = [cell(x - pad, columns), cell(x + width + pad + CELL, columns)];
    const [top, bottom] = [columns * cell(y - pad, rows), columns * cell(y + LABEL_HEIGHT + pad + CELL, rows)];
    return sums[bottom + right] - sums[bottom + left] - sums[top + right] + sums[top + left] === 0;
  };
}

function spotNear([x, y], width, farthest, isFree) {
  for (let radius = 6; radius < farthest; radius += 5) {
    for (let angle = 0; angle < 2 * Math.PI; angle += Math.max(0.1, 8 / radius)) {
      const [across, down] = [Math.cos(angle), Math.sin(angle)];
      const box = [x + (radius + width / 2) * across - width / 2, y + (radius + LABEL_HEIGHT / 2) * down - LABEL_HEIGHT / 2, width];
      if (isFree(box)) return box;
    }
  }
  return null;
}

function drawLabels(pen) {
  const hasNoDots = freeOfDots(), taken = [], lit = litPieces(), [left, bottom] = hasAxes ? [66, 42] : [2, 2];
  const isInside = ([x, y, width]) => x >= left && y >= 2 && x + width < frame.width && y + LABEL_HEIGHT < frame.height - bottom;
  const isFree = (box) => isInside(box) && hasNoDots(box) && taken.every(([x, y, width]) => Math.abs(y - box[1]) > LABEL_HEIGHT || x > box[0] + box[2] + 3 || box[0] > x + width + 3);
  const wanted = shownClusters().filter((cluster) => cluster.anchor && (!lit || [...cluster.pieces].some((piece) => lit.has(piece))));
  const inView = wanted.filter((cluster) => isInside([...toScreen(...cluster.anchor), 0])).slice(0, MAX_LABELS);
  Object.assign(pen, { font: "600 11.5px system-ui, sans-serif", strokeStyle: "#8a93a5" });
  byId("labels").replaceChildren();
  for (const cluster of inView) {
    const anchor = toScreen(...cluster.anchor), number = numberOf(cluster);
    const named = (count) => (hasAxes || isSolid) && !cluster.words.length ? number : `${number} ${nameOf(cluster, count)}`.trim().slice(0, LABEL_LENGTH);
    // A shorter label that is near beats a longer one that is far.
    for (const [text, farthest] of [[named(2), NEAR], [named(1), 1.5 * NEAR], [number, NEAR], [named(1), frame.width / 2]]) {
      const box = spotNear(anchor, pen.measureText(text).width + 8 + (cluster.pictures ? LABEL_HEIGHT + 4 : 0), farthest, isFree);
      if (!box) continue;
      const [x, y, width] = box, label = element("span", "", text);
      Object.assign(label.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${LABEL_HEIGHT}px`, borderColor: clusterColor(cluster) });
      if (cluster.pictures) label.append(picturesOf(cluster.pictures).firstChild);
      label.onclick = (event) => select(cluster, event);
      byId("labels").append(label);
      const end = [Math.min(x + width, Math.max(x, anchor[0])), Math.min(y + LABEL_HEIGHT, Math.max(y, anchor[1]))];
      pen.stroke(new Path2D(`M${anchor.join(" ")}L${end.join(" ")}`));
      taken.push(box);
      break;
    }
  }
}
