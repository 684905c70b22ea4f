// Where the scene looks, and how closely.

const scene = $("scene");
// `width` is in metres. While following, (x, y) is set anew for each picture.
// A width that the user has `chosen` stays until the view is reset.
const camera = { x: 0, y: 0, width: 100, chosen: false };

const zoom = () => scene.clientWidth / camera.width;
let toPixels = (point) => point;

function fitCamera(width, height) {
  camera.width = Math.max(width, (height * scene.clientWidth) / scene.clientHeight);
}

function resetCamera() {
  const [left, right, bottom, top] = road.box;
  camera.chosen = false;
  $("follow").checked = !road.compact && road.site === null;
  if (road.site !== null) [camera.x, camera.y] = toPlane(road.site, MIDDLE);
  if (road.compact) {
    Object.assign(camera, { x: (left + right) / 2, y: (bottom + top) / 2 });
    fitCamera(1.08 * (right - left), 1.08 * (top - bottom));
  } else fitCamera(clamp(scene.clientWidth / (run.bodies.boxes ? 10 : 5), 110, 220), 1.4 * (HIGH - LOW));
}

// Follows a vehicle and shows this much around it, but no more than leaves vehicles to be seen.
function closeIn(radius) {
  const reach = Math.max(Math.min(radius, 70), Math.min(run.radius, 25), run.bodies.reach);
  $("follow").checked = true;
  if (camera.chosen) return;
  fitCamera(2.6 * reach, road.straight ? 1.3 * Math.min(HIGH - LOW, 2 * reach) : 2.3 * reach);
}

// The point in the plane that lies under a pixel of the scene.
const fromPixels = (x, y) =>
  [camera.x + (x - scene.clientWidth / 2) / zoom(), camera.y - (y - scene.clientHeight / 2) / zoom()];
const fromCamera = ([x, y]) => Math.hypot(x - camera.x, y - camera.y);

function lookAt(along, across = MIDDLE) {
  $("follow").checked = false;
  [camera.x, camera.y] = toPlane(along, across);
}

// The `along` of the middle of the road where that is nearest to the camera.
function cameraAlong() {
  if (road.straight) return camera.x;
  const [first, last] = road.stretch ?? [road.stations[0], road.stations.at(-1)];
  const places = Array.from({ length: 1001 }, (_, k) => first + ((last - first) * k) / 1000);
  const gaps = places.map((along) => fromCamera(toPlane(along, MIDDLE)));
  return places[gaps.indexOf(Math.min(...gaps))];
}

// Zooms towards a point. Without one, a camera that is off the road closes in on the nearest piece of it.
function zoomBy(factor, point = null) {
  const before = camera.width;
  Object.assign(camera, { width: clamp(before / factor, 2, 1e6), chosen: true });
  let share = camera.width / before;
  if (!point && factor > 1) {
    const places = [toPlane(cameraAlong(), MIDDLE), ...[...drawn.values()].map(({ at }) => at)];
    const nearest = places.reduce((best, place) => (fromCamera(place) < fromCamera(best) ? place : best));
    const inView = Math.min(scene.clientWidth, scene.clientHeight) / zoom() / 2;
    if (fromCamera(nearest) > Math.min((HIGH - LOW) / 2, inView)) [point, share] = [nearest, share ** 3];
  }
  if (point) {
    camera.x = point[0] + (camera.x - point[0]) * share;
    camera.y = point[1] + (camera.y - point[1]) * share;
  }
  render();
}
