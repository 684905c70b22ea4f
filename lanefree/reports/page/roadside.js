// Draws the road: its surface, edges, marks and detectors, and the stretches whose vehicles the replay leaves out.

function hatching() {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 }), ink = tile.getContext("2d");
  ink.fillStyle = tone("muted");
  for (let i = 0; i < 8; i++) ink.fillRect(i, 7 - i, 1, 1);
  return pen.createPattern(tile, "repeat");
}

// The parts of a stretch of road that lie beyond the replay's reach.
function leftOut(first, last) {
  const reach = film.reach[state.frame], from = film.centre[state.frame] + reach, to = from - 2 * reach;
  if (reach === Infinity) return [];
  const starts = road.lap ? repeated([from], first - road.lap, last) : [];
  const parts = road.lap ? starts.map((at) => [at, at + road.lap - 2 * reach]) : [[first, to], [from, last]];
  return parts.map(([a, b]) => [Math.max(a, first), Math.min(b, last)]).filter(([a, b]) => a < b);
}

const surfaceOf = ([low, high]) => trace([...low, ...[...high].reverse()]);
const traceAcross = (along) => trace(edgesAt(along).map((across) => toPlane(along, across)), false);
const unrolled = (along) => (road.loop ? camera.x + wrap(along - camera.x) : along);

function drawRoad(anchor) {
  const far = Math.hypot(camera.x - anchor.at[0], camera.y - anchor.at[1]) + 2 * camera.width;
  let first = road.lap ? -road.lap / 2 : anchor.along - far, last = road.lap ? road.lap / 2 : anchor.along + far;
  if (road.loop) [first, last] = [camera.x + first, camera.x + last];
  if (!road.lap && !road.straight) {
    [first, last] = [Math.min(first, road.stations[0]), Math.max(last, road.stations.at(-1))];
  }
  [first, last] = [first, last].map((along) => clamp(along, road.ends[0] ?? -Infinity, road.ends[1] ?? Infinity));
  const edges = edgesBetween(first, last);
  surfaceOf(edges);
  paint(tone("road"), 1, 0);
  // Marks across the road show that it moves under a camera that follows.
  const gap = (20 * 2 ** Math.max(0, Math.ceil(Math.log2(Math.max(camera.width, (last - first) / 100) / 640))))
    / metres(MIDDLE);
  const [low, high] = road.lap ? [-road.lap / 2, road.lap / 2] : [first, last];
  for (let along = gap * Math.ceil(low / gap); along < high && !road.compact; along += gap) {
    traceAcross(unrolled(along));
    paint("white", 0, 1, 1.5);
  }
  if (road.loop) {
    traceAcross(unrolled(high));
    paint(tone("muted"), 0, 1, 1.2, [2, 3]);
  }
  for (const [a, b] of leftOut(first, last)) {
    surfaceOf(edgesBetween(a, b));
    paint(hatching(), 0.7, 0);
  }
  for (const edge of edges) {
    trace(edge, false);
    paint(tone("muted"), 0, 1, 1.2);
  }
  for (const place of road.detectors) {
    const along = unrolled(place), [x, y] = toPixels(toPlane(along, edgesAt(along)[1]));
    traceAcross(along);
    paint(tone("detector"), 0, 1, 2);
    label(`detector at ${figures(place, 6)}`, [x, y - 5], tone("detector"), "center", RANK.detector, -13);
  }
}
