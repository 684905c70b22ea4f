// The whole road under the scene, straightened and not to scale, with its vehicles in the colours of their speeds.

const strip = $("strip"), STRIP_MARGIN = 12;

function speedColour(speed) {
  if (!run.diagram) return tone("muted");
  const { scale: [low, high], colours } = run.diagram;
  return colours[Math.round(clamp((speed - low) / (high - low), 0, 1) * (colours.length - 1))];
}

function drawStrip(vehicles) {
  const [first, last] = road.stretch, inner = strip.clientWidth - 2 * STRIP_MARGIN, bottom = strip.clientHeight - 20;
  const at = (along, across) =>
    [STRIP_MARGIN + (inner * (along - first)) / (last - first), between(bottom, 5, across)];
  const path = (points) => {
    pen.beginPath();
    for (const point of points) pen.lineTo(...at(...point));
  };
  const surfaceBetween = (a, b) => {
    const along = [a, ...repeated(road.tapers, a, b), b], side = (k) => along.map((x) => [x, edgesAt(x)[k]]);
    path([...side(0), ...side(1).reverse()]);
    pen.closePath();
  };
  pen = surface(strip);
  surfaceBetween(first, last);
  paint(tone("road"), 1, 0);
  paint(tone("muted"), 0, 1, 0.8);
  for (const [a, b] of leftOut(first, last)) {
    surfaceBetween(a, b);
    paint(hatching(), 0.7, 0);
  }
  for (const along of repeated(road.detectors, first, last + 1e-9)) {
    path(edgesAt(along).map((across) => [along, across]));
    paint(tone("detector"), 0, 1, 2);
  }
  const scale = metres(MIDDLE);
  for (const tick of ticks(first * scale, last * scale, Math.max(2, Math.floor(inner / 90)))) {
    const x = clamp(at(tick / scale, LOW)[0], 22, strip.clientWidth - 22);
    write(`${figures(tick, 10)} m`, [x, bottom + 15], tone("muted"), "center");
  }
  for (const { along, across, slot } of vehicles.values()) {
    pen.beginPath();
    pen.arc(...at(wrap(along), across), 2.6, 0, 2 * Math.PI);
    paint(speedColour(film.speed[slot]), 1, 0);
  }
  const own = vehicles.get(state.selected);
  if (own) {
    pen.beginPath();
    pen.arc(...at(wrap(own.along), own.across), 6, 0, 2 * Math.PI);
    paint(tone("own"), 0, 1, 2);
  }
  for (const { along, across } of recentCrosses()) drawCross(at(along, across), 4);
  const middle = cameraAlong(), half = camera.width / 2 / scale;
  for (const along of road.lap ? repeated([middle], first - half, last + half) : [middle]) {
    const [left] = at(along - half, LOW), [right] = at(along + half, LOW);
    pen.beginPath();
    pen.rect(left, 1.5, right - left, bottom + 2);
    paint(tone("own"), 0.05, 1, 1.2);
  }
}

function listenToStrip() {
  strip.onpointerdown = strip.onpointermove = ({ buttons, offsetX, offsetY }) => {
    if (!(buttons & 1)) return;
    const [first, last] = road.stretch, share = (offsetX - STRIP_MARGIN) / (strip.clientWidth - 2 * STRIP_MARGIN);
    lookAt(road.folded ? foldedPlaceAt(offsetX, offsetY) : first + clamp(share, 0, 1) * (last - first));
    render();
  };
  explainOnHover(strip, (x, y) => {
    if (road.folded) return countsOf((place) => Math.abs(wrap(place - foldedPlaceAt(x, y))) < 2, state.time);
    const [first, last] = road.stretch, inner = strip.clientWidth - 2 * STRIP_MARGIN;
    const near = (along) => Math.abs(STRIP_MARGIN + (inner * (along - first)) / (last - first) - x) < 7;
    return countsOf((place) => repeated([place], first, last + 1e-9).some(near), state.time);
  });
}
