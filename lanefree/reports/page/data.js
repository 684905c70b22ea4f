// The run as html.py packed it, and what the other scripts share.

const $ = (id) => document.getElementById(id);
const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u2: Uint16Array };

const run = JSON.parse($("data").textContent, (_, value) => {
  if (!value || !value.$array) return value;
  const text = atob(value.bytes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ARRAYS[value.$array](bytes.buffer);
});
const film = run.frames;
// Each type has its own radius and sight. `run.radius` is the largest, which the camera goes by.
const sensingOf = (vehicle) => run.sensing[vehicle.type];
const culprits = run.violation ? run.violation.vehicles : [];

// Frames further apart than this are not blended, since the path between them would be a guess.
const SMOOTH_SECONDS = 1.01;

// `time` runs on smoothly while playing; `frame` is the last recorded one at or before it.
// `red` has the vehicles that are marked for a violation, and `violation` is the counted one that the user went to.
const state = { time: 0, frame: 0, playing: false, selected: null, red: new Set(culprits), violation: null };
const isRed = (id) => state.red.has(id);

const pageStyle = getComputedStyle(document.documentElement);
const tone = (name) => pageStyle.getPropertyValue("--" + name).trim();
const colourOf = (id, red = culprits.includes(id)) => (red ? tone("violation") : run.colours[id % run.colours.length]);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const figures = (value, digits) => {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded);
};
const seconds = (time) => `${Number(time.toFixed(6))} s`;

// Text from the run enters the page only as textContent.
function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// The last index from `low` to `high` whose value is at most `value`, or else `low`.
function lastAtMost(sorted, value, low = 0, high = sorted.length - 1) {
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function nearestIndex(sorted, value) {
  const i = lastAtMost(sorted, value);
  return i + 1 < sorted.length && sorted[i + 1] - value < value - sorted[i] ? i + 1 : i;
}

// A cleared context that counts in CSS pixels.
function surface(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = window.devicePixelRatio || 1, context = canvas.getContext("2d");
  canvas.width = Math.max(1, Math.round(width * ratio));
  canvas.height = Math.max(1, Math.round(height * ratio));
  context.scale(ratio, ratio);
  context.font = "11px system-ui, sans-serif";
  context.lineJoin = "round";
  return context;
}
