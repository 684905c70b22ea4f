// The road and its distance d, from the tables of shapes.py. A straight loop is drawn unrolled.

const road = run.road;
// The least and greatest `across` anywhere.
const [LOW, HIGH] = road.edges;
const MIDDLE = (LOW + HIGH) / 2;

// Linear, and straight on beyond the ends of the table.
function interpolate(xs, ys, x) {
  const i = lastAtMost(xs, x, 0, xs.length - 2);
  return ys[i] + ((ys[i + 1] - ys[i]) * (x - xs[i])) / (xs[i + 1] - xs[i]);
}

const wrap = (along) => (road.lap ? along - road.lap * Math.round(along / road.lap) : along);
// A difference in x, the short way round on a straight loop.
const seam = (x) => (road.loop ? wrap(x) : x);
const between = (low, high, across) => low + ((high - low) * (across - LOW)) / (HIGH - LOW);
const metres = (across) => between(road.metres[0], road.metres[1], across);
const stretch = (across, other) => Math.sqrt(Math.max(Math.abs(metres(across) * metres(other)), 1e-12));
const direction = (along) => interpolate(road.stations, road.direction, wrap(along));

function toPlane(along, across) {
  const at = road.loop ? along : wrap(along);
  return [road.x, road.y].map(([low, high]) =>
    between(interpolate(road.stations, low, at), interpolate(road.stations, high, at), across));
}

const pair = (table, one, other) => table[one.type * run.fleet.names.length + other.type];

function distance(one, other) {
  const unit = interpolate(road.offsets, road.unitChords, Math.abs(wrap(other.along - one.along)));
  const aside = Math.sqrt(pair(run.bodies.weight, one, other)) * (other.across - one.across);
  return Math.hypot(stretch(one.across, other.across) * unit, aside);
}

// The difference in `along` at which the chord from `across` to `other` has this length.
function alongFor(chord, across, other) {
  const unit = Math.min(Math.abs(chord) / stretch(across, other), road.unitChords.at(-1));
  return Math.sign(chord) * interpolate(road.unitChords, road.offsets, unit);
}

// The `index`th of the `count` outlines in a table of model/body.py, as points [ahead, to the left].
function pointsOf(table, index = 0, count = 1) {
  const size = table.length / count, first = index * size;
  return Array.from({ length: size / 2 }, (_, k) => [table[first + 2 * k], table[first + 2 * k + 1]]);
}

const ofType = (table, vehicle) => pointsOf(table, vehicle.type, run.fleet.names.length);

// Such points of a vehicle's body, in the plane.
function placed({ at: [x, y], heading }, points) {
  const c = Math.cos(heading), s = Math.sin(heading);
  return points.map(([ahead, aside]) => [x + ahead * c - aside * s, y + ahead * s + aside * c]);
}

// The point that lies at this `across`, and whose chord from a vehicle has this length.
const around = (vehicle, chord, across) => toPlane(vehicle.along + alongFor(chord, vehicle.across, across), across);

// The outline of the room that a vehicle needs from another.
function roomOutline(vehicle, other) {
  const ahead = pair(run.bodies.room_ahead, vehicle, other), beside = pair(run.bodies.room_beside, vehicle, other);
  return pointsOf(run.bodies.rim).map(([a, b]) => around(vehicle, ahead * a, vehicle.across + beside * b));
}

// The points at which d from a vehicle equals the sensing radius, cut at the road's outermost edges.
function sensingOutline(vehicle, weight) {
  const { radius } = sensingOf(vehicle);
  return Array.from({ length: 120 }, (_, k) => {
    const angle = (2 * Math.PI * k) / 120, aside = (radius / Math.sqrt(weight)) * Math.sin(angle);
    return around(vehicle, radius * Math.cos(angle), clamp(vehicle.across + aside, LOW, HIGH));
  });
}

// Those of these places that lie between `first` and `last`, in whichever lap, in order.
function repeated(places, first, last) {
  const found = [];
  for (const place of places) {
    let along = road.lap ? place + road.lap * Math.ceil((first - place) / road.lap) : place;
    for (; along >= first && along < last; along += road.lap ?? Infinity) found.push(along);
  }
  return found.sort((a, b) => a - b);
}

function edgesAt(along) {
  const { tapers, lap } = road;
  if (tapers.length < 2) return road.edges;
  const at = clamp(lap ? along - lap * Math.floor(along / lap) : along, tapers[0], tapers.at(-1));
  return road.taperEdges.map((edge) => interpolate(tapers, edge, at));
}

// Both edges from one `along` to another, each as a list of points.
function edgesBetween(first, last) {
  const along = [first, ...repeated([...road.stations, ...road.tapers], first, last), last];
  return [0, 1].map((side) => along.map((at) => toPlane(at, edgesAt(at)[side])));
}
