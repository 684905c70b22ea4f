// What is special about a vehicle now: it has stopped, is in an event, or its shield steps in.

const isStopped = (vehicle) => film.speed[vehicle.slot] < run.stopped;
const eventOf = ({ id }, now = film.times[state.frame] + 1e-9) =>
  run.events.find(({ start, end, vehicles }) => start <= now && now < end && vehicles.includes(id));

// For whom a vehicle's shield steps in, in words; nothing if it does not.
function shieldOf({ slot }) {
  const neighbour = film.shield[slot];
  return neighbour >= 0 ? `vehicle ${neighbour}` : neighbour === -1 ? "the road or its limits" : "";
}

function polygon([x, y], corners, radius) {
  pen.beginPath();
  for (let k = 0; k < corners; k++) {
    pen.lineTo(x + radius * Math.sin((2 * Math.PI * k) / corners), y + radius * Math.cos((2 * Math.PI * k) / corners));
  }
  pen.closePath();
}

function drawMarks(vehicle, vehicles) {
  const [x, y] = toPixels(vehicle.at), event = eventOf(vehicle), neighbour = vehicles.get(film.shield[vehicle.slot]);
  if (isStopped(vehicle)) {
    pen.fillStyle = tone("ink");
    pen.fillRect(x - 4, y - 4, 8, 8);
  }
  if (event) {
    polygon([x, y], 4, 10);
    paint(tone("event"), 0, 1, 2);
    write(event.what, [x, y + 25], tone("event"), "center");
  }
  if (shieldOf(vehicle)) {
    polygon([x, y], 6, 12);
    paint(tone("shield"), 0, 1, 2);
  }
  if (neighbour) {
    trace([vehicle.at, [vehicle.at[0] + seam(neighbour.at[0] - vehicle.at[0]), neighbour.at[1]]], false);
    paint(tone("shield"), 0, 1, 1.5);
  }
}
