// Draws the road and its vehicles. Positions become pixels in doubles, since a canvas transform has only singles.

let drawn = new Map(), pen;

function trace(points, closed = true) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...toPixels(point));
  if (closed) pen.closePath();
}

function paint(colour, fill, stroke, width = 1, dash = []) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: width, globalAlpha: fill });
  if (fill) pen.fill();
  pen.globalAlpha = stroke;
  pen.setLineDash(dash);
  if (stroke) pen.stroke();
  pen.globalAlpha = 1;
}

function circle(point, radius) {
  pen.beginPath();
  pen.arc(...toPixels(point), radius, 0, 2 * Math.PI);
}

function write(text, [x, y], colour, align) {
  Object.assign(pen, { textAlign: align, strokeStyle: "#ffffffcc", lineWidth: 3, fillStyle: colour });
  pen.setLineDash([]);
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// A box has its true size. The dart of a point is at least two pixels wide.
function drawBody(vehicle, colour, strength) {
  const points = ofType(run.bodies.outline, vehicle);
  const widen = run.bodies.boxes ? 1 : Math.max(1, 1 / zoom() / Math.max(...points.map(([, aside]) => aside)));
  trace(placed(vehicle, points.map(([ahead, aside]) => [ahead, widen * aside])));
  paint(colour, strength, 0);
  if (run.bodies.boxes) paint(tone("ink"), 0, strength, 0.5);
  circle(vehicle.at, clamp(0.3 * zoom(), 1.2, 3));
  paint(tone("ink"), Math.sqrt(strength), 0);
}

function drawSensing(vehicle, colour, fill) {
  const types = run.fleet.names.length, weights = run.bodies.weight.slice(vehicle.type * types).slice(0, types);
  for (const weight of new Set(weights)) {
    trace(sensingOutline(vehicle, weight));
    paint(colour, fill, 0.7, 1, [5, 4]);
  }
}

function drawBelief(row, own) {
  const colour = tone(row.kind);
  if (row.believed && row.truth) {
    trace([row.believed, row.truth.at], false);
    paint(colour, 0, 1, 1.5, [3, 2]);
  }
  if (row.believed) {
    circle(row.believed, 6.5);
    paint(colour, 0.12, 1, 2, row.kind === "ghost" ? [3, 2] : []);
  }
  // The label goes on the side away from the observer, clear of both the ring and the body.
  const points = [row.believed, row.truth?.at].filter(Boolean).map(toPixels), heights = points.map(([, y]) => y);
  const above = heights[0] < toPixels(own.at)[1], y = above ? Math.min(...heights) - 12 : Math.max(...heights) + 21;
  const remark = { fresh: "", stale: `: ${figures(row.age ?? 0, 3)} s old` }[row.kind] ?? `: ${row.kind}`;
  label(row.id + remark, [points[0][0], y], colour, "center", RANK.track, above ? -13 : 13);
}

function drawScale() {
  const rough = camera.width / 6, power = 10 ** Math.floor(Math.log10(rough));
  const length = power * (rough >= 5 * power ? 5 : rough >= 2 * power ? 2 : 1), y = scene.clientHeight - 12;
  pen.fillStyle = tone("ink");
  pen.fillRect(12, y, length * zoom(), 2);
  write(`${figures(length, 1)} m`, [12, y - 5], tone("ink"), "left");
  const centre = `centre: x = ${Math.round(seam(camera.x))} m, y = ${Math.round(camera.y)} m`;
  write(centre, [scene.clientWidth - 10, y + 2], tone("muted"), "right");
}

function drawScene(vehicles, own, rows) {
  const anchor = anchorOf(vehicles), followed = own ?? waitingPlace() ?? anchor;
  const width = scene.clientWidth, height = scene.clientHeight, scale = zoom();
  if ($("follow").checked) {
    // On the middle of the road the picture is calmer, if the whole width fits.
    const fits = (road.straight ? 1.1 : 3) * (HIGH - LOW) * scale < height;
    [camera.x, camera.y] = fits ? toPlane(followed.along, MIDDLE) : followed.at;
  }
  toPixels = ([x, y]) => [width / 2 + (x - camera.x) * scale, height / 2 - (y - camera.y) * scale];
  pen = surface(scene);
  drawn = vehicles;
  drawRoad(anchor);
  drawJourney();

  const reach = Math.hypot(width, height) / scale / 2 + Math.max(run.radius, 50);
  const near = [...vehicles.values()].filter(({ at }) => Math.hypot(at[0] - camera.x, at[1] - camera.y) < reach);
  const kinds = new Map((rows ?? []).map((row) => [row.id, row.kind]));
  const ink = (v) => (!rows && v !== own
    ? colourOf(v.id, isRed(v.id)) : tone(v === own ? "own" : kinds.get(v.id) ?? "muted"));
  for (const vehicle of near) {
    if (vehicle === own || $("sensing").checked) drawSensing(vehicle, ink(vehicle), vehicle === own ? 0.06 : 0);
    if ($("safety").checked && (!rows || vehicle === own)) {
      trace(roomOutline(vehicle, tightest(vehicle, vehicles)));
      paint(ink(vehicle), 0.12, 0.65);
    }
  }
  if (own) drawSight(own, near, reach);
  for (const v of near) drawBody(v, ink(v), !rows || v === own ? 1 : kinds.has(v.id) ? 0.65 : 0.3);
  for (const vehicle of near) {
    const [x, y] = toPixels(vehicle.at), notable = run.counted ? isRed(vehicle.id) : run.focus.includes(vehicle.id);
    if (vehicle === own) {
      circle(own.at, 16);
      paint(tone("own"), 0, 1, 2.5);
      label(`vehicle ${own.id}`, [x, y - 21], tone("own"), "center", RANK.own, -13);
    } else if ((scale > 2 || notable) && !kinds.has(vehicle.id)) {
      label(vehicle.id, [x - 5, y - 7], tone("ink"), "right", notable ? RANK.track : RANK.id, -13);
    }
  }
  for (const vehicle of near) drawMarks(vehicle, vehicles, !own || vehicle === own);
  for (const vehicle of near) drawDrops(vehicle, vehicles, !own || vehicle === own);
  if (rows) rows.forEach((row) => drawBelief(row, own));
  for (const { along, across } of recentCrosses()) drawCross(toPixels(toPlane(unrolled(along), across)), 7);
  ringViolation(vehicles);
  writeLabels();
  if (!own && journey.length) write(journeyInWords(), [12, 18], tone("own"), "left");
  drawScale();
}

// The vehicle whose body is nearest to a pixel, if any is near.
function vehicleAt(x, y) {
  let best = null, least = 14;
  for (const vehicle of drawn.values()) {
    const [left, top] = toPixels(vehicle.at), c = Math.cos(vehicle.heading), s = -Math.sin(vehicle.heading);
    const ahead = clamp((x - left) * c + (y - top) * s, 0, run.fleet.length[vehicle.type] * zoom());
    const gap = Math.hypot(x - left - ahead * c, y - top - ahead * s);
    if (gap < least) [best, least] = [vehicle.id, gap];
  }
  return best;
}
