// The map: its view, its dots, and its axes.
const GRID = 65535, FADED = "#e4e7ec", MAX_ZOOM = 200;
const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const points = new Uint16Array(unpack(dots.points).buffer), N_AXES = dots.span.length;
const isSolid = N_AXES === 3, hasAxes = dots.hasScale[0] && !isSolid;
const HOME = { zoom: 1, x: 0, y: 0, turn: 0, tilt: 0 }, view = { ...HOME };
const frame = { width: 0, height: 0, unit: [1, 1], middle: [0, 0] };
const screenPlaces = { x: new Float32Array(pieces.length), y: new Float32Array(pieces.length), z: new Float32Array(pieces.length) };
const extent = dots.span.map((span) => (dots.isEven ? span / Math.max(...dots.span) : 1));

function fitFrame() {
  const { clientWidth: width, clientHeight: height } = byId("stage");
  const [left, bottom] = hasAxes ? [64, 40] : [0, 0], margin = [0.07 * width, 0.06 * height];
  const room = [(width - left - 2 * margin[0]) / extent[0], (height - bottom - 2 * margin[1]) / extent[1]];
  // A map with no scale may stretch a little, to fill the frame.
  const most = dots.isEven ? Math.min(...room) * (dots.hasScale[0] || isSolid ? 1 : 1.3) : Infinity;
  const unit = room.map((each) => Math.min(each, most) * view.zoom);
  Object.assign(frame, { width, height, unit, middle: [(width + left) / 2 + view.x, (height - bottom) / 2 + view.y] });
}

function turned(x, y, z) {
  const [sine, cosine] = [Math.sin(view.turn), Math.cos(view.turn)];
  [x, z] = [x * cosine + z * sine, z * cosine - x * sine];
  return [x, y * Math.cos(view.tilt) - z * Math.sin(view.tilt), z * Math.cos(view.tilt) + y * Math.sin(view.tilt)];
}

// From shares of the spans to the stage.
function toScreen(x, y, z = 0.5) {
  const [across, up] = turned((x - 0.5) * extent[0], (y - 0.5) * extent[1], (z - 0.5) * (extent[2] ?? 0));
  return [frame.middle[0] + across * frame.unit[0], frame.middle[1] - up * frame.unit[1]];
}

function placeDots() {
  const [a, b, c] = [turned(extent[0], 0, 0), turned(0, extent[1], 0), turned(0, 0, extent[2] ?? 0)];
  for (let row = 0; row < pieces.length; row++) {
    const at = N_AXES * row, x = points[at] / GRID - 0.5, y = points[at + 1] / GRID - 0.5;
    const z = isSolid ? points[at + 2] / GRID - 0.5 : 0;
    screenPlaces.x[row] = frame.middle[0] + (x * a[0] + y * b[0] + z * c[0]) * frame.unit[0];
    screenPlaces.y[row] = frame.middle[1] - (x * a[1] + y * b[1] + z * c[1]) * frame.unit[1];
    screenPlaces.z[row] = x * a[2] + y * b[2] + z * c[2];
  }
}

const asPixel = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;

function mixed(stops, share) {
  const at = Math.min(Math.floor(share * (stops.length - 1)), stops.length - 2), rest = share * (stops.length - 1) - at;
  const to = channels(stops[at + 1]);
  return channels(stops[at]).map((from, channel) => Math.round(from + (to[channel] - from) * rest));
}

// The colours, and for each row its place among them.
function coloring() {
  const by = state.colorBy;
  if (!by) return [state.depth.map((level, piece) => channels(colorOf(level, data.steps[level].labels[piece]))), pieces];
  if (by.texts) return [by.texts.map((_, at) => channels(paletteColor(at))), by.codes];
  return [Array.from({ length: 256 }, (_, code) => mixed(VIRIDIS, code / 255)), by.codes];
}

const litPieces = () => (state.selected.size ? state.selected : state.pointed?.pieces);
const dotSize = () => Math.min(8, Math.max(1.5, (frame.height / 1.9 / Math.sqrt(pieces.length)) * Math.sqrt(view.zoom)));

// Eye-dome lighting: a pixel is darker the more its neighbours stand before it.
function shade({ data: bytes, width }, nearest) {
  const step = Math.ceil(devicePixelRatio * dotSize()), around = [step, -step, step * width, -step * width];
  const steepness = (0.25 * frame.unit[0] * devicePixelRatio) / step;
  for (let at = 0; at < nearest.length; at++) {
    if (nearest[at] === -Infinity) continue;
    let rise = 0;
    for (const offset of around) if (nearest[at + offset] > nearest[at]) rise += nearest[at + offset] - nearest[at];
    for (let channel = 0; channel < 3; channel++) bytes[4 * at + channel] *= 0.5 + 0.5 / (1 + steepness * rise);
  }
}

function drawDots() {
  const canvas = byId("map"), ratio = devicePixelRatio;
  const [width, height] = ([canvas.width, canvas.height] = [frame.width, frame.height].map((each) => Math.max(1, Math.round(each * ratio))));
  const image = new ImageData(width, height), pixels = new Int32Array(image.data.buffer);
  const nearest = isSolid ? new Float32Array(pixels.length).fill(-Infinity) : null;
  const [colors, colorOfRow] = coloring(), inks = colors.map(asPixel), faded = asPixel(channels(FADED)), lit = litPieces();
  for (const isLit of lit || state.matches ? [false, true] : [true]) {
    const side = Math.round(ratio * Math.max(dotSize(), isLit && state.matches ? 4 : 0)), disc = [];
    for (let down = 0; down < side; down++) {
      for (let across = 0; across < side; across++) {
        if (Math.hypot(down + 0.5 - side / 2, across + 0.5 - side / 2) <= side / 2) disc.push(down * width + across);
      }
    }
    for (let row = 0; row < pieces.length; row++) {
      if (((!lit || lit.has(pieces[row])) && (!state.matches || state.matches[row] === 1)) !== isLit) continue;
      const x = Math.round(screenPlaces.x[row] * ratio - side / 2), y = Math.round(screenPlaces.y[row] * ratio - side / 2);
      if (!(x >= 0 && y >= 0 && x + side <= width && y + side <= height)) continue;
      for (const offset of disc) {
        const at = y * width + x + offset;
        if (nearest && isLit && nearest[at] > screenPlaces.z[row]) continue;
        if (nearest && isLit) nearest[at] = screenPlaces.z[row];
        pixels[at] = isLit ? inks[colorOfRow[row]] : faded;
      }
    }
  }
  if (nearest) shade(image, nearest);
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Round values along an axis, each with its place on the stage.
function ticksOf(axis) {
  const length = axis ? frame.height : frame.width, [begin, end] = [toScreen(0, 0)[axis], toScreen(1, 1)[axis]];
  const perPixel = dots.span[axis] / (end - begin), valueAt = (place) => dots.low[axis] + (place - begin) * perPixel;
  const power = 10 ** Math.floor(Math.log10(Math.abs(perPixel) * 80));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= Math.abs(perPixel) * 80) ?? 10);
  const first = Math.ceil(Math.min(valueAt(0), valueAt(length)) / step);
  const values = Array.from({ length: Math.ceil(length / 80) }, (_, at) => (first + at) * step);
  return values.map((value) => [begin + (value - dots.low[axis]) / perPixel, figure(value, step)]);
}

function drawAxes(pen) {
  const { width, height } = frame;
  const tick = (text, x, y, line) => {
    pen.fillStyle = "#eef0f4";
    pen.fillRect(...line);
    pen.fillStyle = "#667085";
    pen.fillText(text, x, y, 46);
  };
  for (const [x, text] of ticksOf(0)) if (x > 64) tick(text, x, height - 30, [x, 0, 1, height - 40]);
  for (const [y, text] of dots.hasScale[1] ? ticksOf(1) : []) if (y < height - 40) tick(text, 41, y, [64, y, width, 1]);
  pen.fillStyle = "#1d2330";
  pen.fillText(dots.axes[0], (width + 64) / 2, height - 12);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(dots.axes[1], (40 - height) / 2, 11);
  pen.restore();
}

function drawTriad(pen) {
  const [x, y] = [52, frame.height - 48];
  Object.assign(pen, { strokeStyle: "#667085", fillStyle: "#1d2330" });
  for (const [name, way] of dots.triad) {
    const [across, up] = turned(...way);
    pen.stroke(new Path2D(`M${x} ${y}l${26 * across} ${-26 * up}`));
    pen.fillText(name, x + 37 * across, y - 35 * up, 60);
  }
}

function drawMap() {
  fitFrame();
  placeDots();
  drawDots();
  const canvas = byId("guides"), pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [frame.width * devicePixelRatio, frame.height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  if (hasAxes) drawAxes(pen);
  if (isSolid) drawTriad(pen);
  drawLabels(pen);
}

function zoomAt(factor, x, y) {
  const change = Math.min(MAX_ZOOM, Math.max(0.5, view.zoom * factor)) / view.zoom;
  view.x += (x - frame.middle[0]) * (1 - change);
  view.y += (y - frame.middle[1]) * (1 - change);
  view.zoom *= change;
  drawMap();
}

function rowAt(x, y) {
  let [least, found] = [10 ** 2, -1];
  for (let row = 0; row < pieces.length; row++) {
    const squared = (screenPlaces.x[row] - x) ** 2 + (screenPlaces.y[row] - y) ** 2;
    if (squared < least && state.matches?.[row] !== 0) [least, found] = [squared, row];
  }
  return found;
}
