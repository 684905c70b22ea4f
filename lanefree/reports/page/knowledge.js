// The true vehicles of a frame, and one vehicle's tracks set against them.

// Within this many metres of the sensing radius, the page's rounding cannot tell in from out.
const BORDER = 0.001;

// The id in the slots that a frame does not fill.
const NOBODY = 2 ** 31 - 1;

function slotOf(frame, id) {
  const slot = lastAtMost(film.id, id, frame * film.shown, (frame + 1) * film.shown - 1);
  return film.id[slot] === id ? slot : -1;
}

// `share` moves each vehicle that much of the way to the next frame, for smooth playing.
function vehiclesAt(frame, share = 0) {
  const vehicles = new Map();
  for (let slot = frame * film.shown; slot < (frame + 1) * film.shown && film.id[slot] !== NOBODY; slot++) {
    const id = film.id[slot], next = share ? slotOf(frame + 1, id) : -1, to = next < 0 ? slot : next;
    const blend = (values) => values[slot] + share * (values[to] - values[slot]);
    const along = film.along[slot] + share * wrap(film.along[to] - film.along[slot]), across = blend(film.across);
    const heading = direction(along) + blend(film.relative_heading);
    vehicles.set(id, { id, slot, type: film.type[slot], along, across, heading, at: toPlane(along, across) });
  }
  return vehicles;
}

// Moves the vehicles of a straight loop by whole laps, to within half a lap of `middle`.
function unroll(vehicles, middle) {
  for (const vehicle of vehicles.values()) vehicle.along = vehicle.at[0] = middle + wrap(vehicle.along - middle);
}

// The vehicle that the camera follows if none is chosen, or else a place.
function anchorOf(vehicles) {
  const along = film.centre[state.frame];
  return vehicles.get(film.anchor[state.frame]) ?? { along, at: toPlane(along, MIDDLE) };
}

const hasBeliefs = (frame) => Boolean(film.beliefs) && frame < film.beliefs.frames;

// A row for each neighbour that `own` tracked or had in range, nearest first.
function knowledgeOf(own, vehicles) {
  const beliefs = film.beliefs, rows = new Map();
  for (let i = beliefs.starts[own.slot]; i < beliefs.starts[own.slot + 1]; i++) {
    const id = beliefs.neighbour[i], truth = vehicles.get(id), age = beliefs.age[i];
    const believed = [own.at[0] + beliefs.dx[i], own.at[1] + beliefs.dy[i]];
    const row = { id, truth, age, believed, measured: beliefs.measured[i], kind: age > 1e-7 ? "stale" : "fresh" };
    if (truth) {
      believed[0] = truth.at[0] + seam(believed[0] - truth.at[0]);
      row.distance = distance(own, truth);
      row.error = Math.hypot(believed[0] - truth.at[0], believed[1] - truth.at[1]);
    }
    if (truth ? row.distance > sensingOf(own).radius + BORDER : seesAll(own, vehicles)) row.kind = "ghost";
    rows.set(id, row);
  }
  for (const truth of vehicles.values()) {
    if (truth === own || rows.has(truth.id)) continue;
    const d = distance(own, truth);
    if (d >= sensingOf(own).radius - BORDER) continue;
    rows.set(truth.id, { id: truth.id, truth, distance: d, kind: isHidden(own, truth, vehicles) ? "hidden" : "missing" });
  }
  return [...rows.values()].sort((a, b) => (a.distance ?? 1e300) - (b.distance ?? 1e300));
}

// The same rows among vehicles that have moved on from the recorded time. A ring moves with its body.
function movedOn(rows, own, vehicles) {
  return rows.map((row) => {
    const from = row.truth ?? own, to = vehicles.get(from.id);
    const believed = row.believed?.map((value, k) => value + to.at[k] - from.at[k]);
    return { ...row, believed, truth: row.truth && to };
  });
}

// Whether a replay that leaves vehicles out still has all those within this one's sensing radius.
function seesAll(own, vehicles) {
  const sensed = Math.max(...road.edges.map((edge) => alongFor(sensingOf(own).radius, own.across, edge)));
  return Math.abs(wrap(own.along - anchorOf(vehicles).along)) + sensed < film.reach[state.frame];
}

// L and p belong to a pair of types. This is the neighbour with the least d − L.
function tightest(own, vehicles) {
  let best = own, least = Infinity;
  if (run.fleet.names.length === 1) return best;
  for (const other of vehicles.values()) {
    const gap = other === own ? Infinity : distance(own, other) - pair(run.bodies.room_ahead, own, other);
    if (gap < least) [best, least] = [other, gap];
  }
  return best;
}
