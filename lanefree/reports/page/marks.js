// What is special about a vehicle now: it has stopped, is in an event, its shield steps in, or it was in a violation.

// In place of a neighbour, for a shield that does not step in.
const IDLE = -2;
const isStopped = (vehicle) => film.speed[vehicle.slot] < run.stopped;
const eventOf = ({ id }, now = film.times[state.frame] + 1e-9) =>
  run.events.find(({ start, end, vehicles }) => start <= now && now < end && vehicles.includes(id));

// What a vehicle does in an event. Its limits, its lag or its shield may keep it from doing as it is told.
function doingOf(vehicle, { what, acceleration }) {
  if (!acceleration) return what;
  if (acceleration < 0 && isStopped(vehicle)) return "is held at rest";
  const obeys = Math.abs(film.acceleration[vehicle.slot] / acceleration - 1) < 0.05;
  return obeys ? what : what.replace(/^(\w+)s /, "is told to $1 ");
}

const anyShield = Boolean(film?.shield.some((whom) => whom !== IDLE));

// For whom a vehicle's shield steps in, in words; nothing if it does not.
function shieldOf({ slot }) {
  const neighbour = film.shield[slot];
  return neighbour >= 0 ? `vehicle ${neighbour}` : neighbour === -1 ? "the road, its limits or the unseen" : "";
}

function polygon([x, y], corners, radius) {
  pen.beginPath();
  for (let k = 0; k < corners; k++) {
    pen.lineTo(x + radius * Math.sin((2 * Math.PI * k) / corners), y + radius * Math.cos((2 * Math.PI * k) / corners));
  }
  pen.closePath();
}

// Those of the last seconds, or since the frame before.
function recentCrosses() {
  const { time, vehicle, other, along, across, markedFor } = run.crosses, now = film.times[state.frame], recent = [];
  const since = Math.min(now - markedFor, film.times[Math.max(state.frame - 1, 0)]);
  for (let k = lastAtMost(time, since); k < time.length && time[k] <= now + 1e-9; k++) {
    if (time[k] > since) recent.push({ along: along[k], across: across[k], vehicles: [vehicle[k], other?.[k]] });
  }
  return recent;
}

// A white rim sets a cross off from a red body.
function drawCross([x, y], size, ink = pen) {
  ink.setLineDash([]);
  ink.beginPath();
  for (const slope of [-1, 1]) {
    ink.moveTo(x - size, y - slope * size);
    ink.lineTo(x + size, y + slope * size);
  }
  for (const [strokeStyle, rim] of [["white", size / 3], [tone("violation"), 0]]) {
    Object.assign(ink, { strokeStyle, lineWidth: size / 2.5 + rim }).stroke();
  }
}

// The share of each frame's vehicles whose shields step in; or whether the chosen one's does.
const shieldedShares = () => Array.from(film.times, (_, frame) => {
  const own = state.selected === null ? null : slotOf(frame, state.selected);
  if (own !== null) return Number(own >= 0 && film.shield[own] !== IDLE);
  const count = (values, nothing) =>
    values.subarray(frame * film.shown, (frame + 1) * film.shown).filter((value) => value !== nothing).length;
  return count(film.shield, IDLE) / Math.max(1, count(film.id, NOBODY));
});

// Only a vehicle in `focus` gets a line to the neighbour for which its shield steps in.
function drawMarks(vehicle, vehicles, focus) {
  const [x, y] = toPixels(vehicle.at), event = eventOf(vehicle), neighbour = vehicles.get(film.shield[vehicle.slot]);
  if (isStopped(vehicle)) {
    pen.fillStyle = tone("ink");
    pen.fillRect(x - 4, y - 4, 8, 8);
  }
  if (event) {
    polygon([x, y], 4, 10);
    paint(tone("event"), 0, 1, 2);
    label(doingOf(vehicle, event), [x, y + 29], tone("event"), "center", RANK.event, 13);
  }
  if (shieldOf(vehicle)) {
    polygon([x, y], 6, 12);
    paint(tone("shield"), 0, focus ? 1 : 0.4, 2);
  }
  if (neighbour && focus) {
    trace([vehicle.at, [vehicle.at[0] + seam(neighbour.at[0] - vehicle.at[0]), neighbour.at[1]]], false);
    paint(tone("shield"), 0, 1, 1.5);
  }
}
