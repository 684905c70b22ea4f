// In place of the strip: a straight loop cut into rows like lines of text, with all its boxes to scale.

// The distance between two rows, in widths of the road, and the pixels left of them.
const ROW_PITCH = 1.25, ROW_MARGIN = 48;

// The number of rows, the metres in each, the pixels in a metre, and the pixels from row to row.
function foldedLayout() {
  const inner = strip.clientWidth - ROW_MARGIN, height = strip.clientHeight, pitch = ROW_PITCH * (HIGH - LOW);
  const rows = Math.max(1, Math.round(Math.sqrt((road.lap * height) / (inner * pitch)))), length = road.lap / rows;
  const scale = Math.min(inner / length, height / (rows * pitch));
  return { rows, length, scale, step: pitch * scale };
}

function foldedPlaceAt(x, y) {
  const { rows, length, scale, step } = foldedLayout();
  return clamp(Math.floor(y / step), 0, rows - 1) * length + clamp((x - ROW_MARGIN) / scale, 0, length) - road.lap / 2;
}

function drawFolded(vehicles) {
  const { rows, length, scale, step } = foldedLayout(), crosses = recentCrosses();
  pen = surface(strip);
  for (let row = 0; row < rows; row++) {
    const start = row * length - road.lap / 2, middle = start + length / 2, inRow = (x) => middle + wrap(x - middle);
    const at = ([x, y]) => [ROW_MARGIN + (x - start) * scale, (row + 0.5) * step - (y - MIDDLE) * scale];
    const path = (points) => {
      pen.beginPath();
      for (const point of points) pen.lineTo(...at(point));
      pen.closePath();
    };
    write(`${Math.round(start)} m`, [ROW_MARGIN - 5, (row + 0.5) * step + 4], tone("muted"), "right");
    pen.save();
    pen.beginPath();
    pen.rect(ROW_MARGIN, 0, length * scale, strip.clientHeight);
    pen.clip();
    const [right, left] = edgesBetween(start, start + length);
    path([...right, ...left.reverse()]);
    paint(tone("road"), 1, 0);
    paint(tone("muted"), 0, 1, 0.8);
    const band = (a, b) => path([[a, LOW], [b, LOW], [b, HIGH], [a, HIGH]]);
    for (const [a, b] of leftOut(start, start + length)) {
      band(a, b);
      paint(hatching(), 0.7, 0);
    }
    for (const along of repeated(road.detectors, start, start + length)) {
      band(along, along);
      paint(tone("detector"), 0, 1, 2);
    }
    band(inRow(camera.x) - camera.width / 2, inRow(camera.x) + camera.width / 2);
    paint(tone("own"), 0.08, 1, 1.2);
    for (const { id, slot, type, along, across, heading } of vehicles.values()) {
      if (Math.abs(inRow(along) - middle) > length / 2 + 2 * run.fleet.length[type]) continue;
      path(placed({ at: [inRow(along), across], heading }, ofType(run.bodies.outline, { type })));
      paint(isRed(id) ? tone("violation") : speedColour(film.speed[slot]), 1, 0);
      paint(tone(id === state.selected ? "own" : "ink"), 0, 1, id === state.selected ? 3 : 0.4);
    }
    for (const { along, across } of crosses) drawCross(at([inRow(along), across]), 4);
    pen.restore();
  }
}
