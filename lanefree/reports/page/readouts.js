// The figures that appear beside the pointer.

// The canvas under the pointer, the place in it, and what says which lines of text belong there.
let hovered = null;

function explainOnHover(canvas, linesAt) {
  canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y, clientX, clientY }) => {
    hovered = { canvas, x, y, clientX, clientY, linesAt };
    writeTip();
  });
  canvas.addEventListener("pointerleave", () => {
    hovered = null;
    writeTip();
  });
}

function writeTip() {
  const tip = $("tip"), text = hovered?.linesAt(hovered.x, hovered.y).filter(Boolean).join("\n");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const { clientWidth, clientHeight } = document.documentElement;
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
  tip.style.left = beside(hovered.clientX, tip.offsetWidth, clientWidth);
  tip.style.top = beside(hovered.clientY, tip.offsetHeight, clientHeight);
}

const intervalAt = (time) => lastAtMost(run.counts.times, time + 1e-9, 0, run.counts.times.length - 2);

// What the detectors at the `wanted` places counted in the interval around a time, as lines of text.
function countsOf(wanted, time) {
  if (!run.counts) return [];
  const { places, times, count, flow, speed } = run.counts, interval = intervalAt(time);
  const lines = [...places].flatMap((place, k) => {
    const cell = k * (times.length - 1) + interval, mean = count[cell] ? `, mean speed ${speed[cell].toFixed(1)} m/s` : "";
    const rate = Number.isFinite(flow[cell]) ? `, flow ${Math.round(flow[cell])} an hour` : "";
    return wanted(place) ? [`detector at ${figures(place, 6)}: count ${count[cell]}${rate}${mean}`] : [];
  });
  return lines.length ? [`from ${seconds(times[interval])} to ${seconds(times[interval + 1])}`, ...lines] : [];
}

// Whether a pixel of the scene is on a detector's line, or on its label above.
function onDetector(place, x, y) {
  const along = unrolled(place), [[ax, ay], [bx, by]] = edgesAt(along).map((across) => toPixels(toPlane(along, across)));
  const share = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2), 0, 1);
  const onLabel = Math.abs(x - bx) < 45 && Math.abs(y - by + 9) < 8;
  return onLabel || Math.hypot(x - ax - share * (bx - ax), y - ay - share * (by - ay)) < 8;
}

function rangeOf(values, digits) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return "no value";
  const [low, high] = [Math.min(...known), Math.max(...known)].map((value) => figures(value, digits));
  return low === high ? low : `${low} to ${high}`;
}
