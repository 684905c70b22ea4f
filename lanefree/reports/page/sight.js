// What a sensor cannot see: all outside its cone, and the shadows of other vehicles' bodies.

const turned = (angle) => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));
const bearing = (own, [x, y]) => Math.atan2(y - own.at[1], x - own.at[0]);
const towards = (own, angle, reach) => [own.at[0] + reach * Math.cos(angle), own.at[1] + reach * Math.sin(angle)];
const cornersOf = (vehicle) => placed(vehicle, ofType(run.bodies.footprint, vehicle));

// The outline of what lies behind a body, or null if the observer is inside it.
function shadowOf(own, other, reach) {
  const corners = cornersOf(other), middle = bearing(own, corners[0]);
  const angles = corners.map((corner) => turned(bearing(own, corner) - middle));
  const least = Math.min(...angles), most = Math.max(...angles);
  if (most - least >= Math.PI) return null;
  const far = [0, 0.25, 0.5, 0.75, 1].map((share) => towards(own, middle + least + share * (most - least), reach));
  return [corners[angles.indexOf(most)], corners[angles.indexOf(least)], ...far];
}

function inside([x, y], outline) {
  let odd = false;
  outline.forEach(([ax, ay], k) => {
    const [bx, by] = outline.at(k - 1);
    if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) odd = !odd;
  });
  return odd;
}

function isHidden(own, other, vehicles) {
  if (Math.abs(turned(bearing(own, other.at) - own.heading)) > sensingOf(own).view / 2) return true;
  const reach = 2 * Math.hypot(other.at[0] - own.at[0], other.at[1] - own.at[1]) + 50;
  return sensingOf(own).occlusion && [...vehicles.values()].some((third) => {
    if (third === own || third === other || Math.hypot(third.at[0] - own.at[0], third.at[1] - own.at[1]) > reach / 2) {
      return false;
    }
    return inside(other.at, shadowOf(own, third, reach) ?? []);
  });
}

function drawSight(own, near, reach) {
  const { view, occlusion } = sensingOf(own);
  if (view < 2 * Math.PI) {
    const blind = Array.from({ length: 49 }, (_, k) => own.heading + view / 2 + (k * (2 * Math.PI - view)) / 48);
    trace([own.at, ...blind.map((angle) => towards(own, angle, 2 * reach))]);
    paint(tone("ink"), 0.1, 0.5);
  }
  for (const other of occlusion ? near : []) {
    const shadow = other === own ? null : shadowOf(own, other, 3 * reach);
    if (!shadow) continue;
    trace(shadow);
    paint(tone("ink"), 0.1, 0);
    trace(cornersOf(other));
    paint(tone("ink"), 0.1, 0.5);
  }
}
