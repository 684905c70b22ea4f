// The buttons under the verdict, which go to the moments that matter.

const EVENT_BUTTONS = 6;

const eventInWords = ({ start, vehicles: [id, ...others], what }) =>
  `t = ${seconds(start)}: vehicle ${id}${others.length ? `, with ${others.length} more,` : ""} ${what}`;

function addJump(id, text, action, className = "") {
  Object.assign(add($("jumps"), "button", text, className), { id, onclick: action });
}

function goTo(frame, vehicle) {
  show(frame);
  closeIn(vehicle === null ? 0 : run.radius);
  select(vehicle);
}

// The slot that "Next intervention" last went to, until the user chooses a vehicle.
let visited = null;

// Goes to where a shield next begins to step in, or does so for another cause. After the last comes the first.
// It keeps to a vehicle that the user chose, for as long as that has more.
function goToIntervention() {
  const frameOf = (slot) => Math.floor(slot / film.shown);
  const begins = (slot) => {
    if (film.shield[slot] === IDLE) return false;
    const before = frameOf(slot) ? slotOf(frameOf(slot) - 1, film.id[slot]) : -1;
    return before < 0 || film.shield[before] !== film.shield[slot];
  };
  const here = visited !== null && frameOf(visited) === state.frame ? visited : null;
  const later = (slot) => slot > (here ?? (state.frame + (state.selected !== null)) * film.shown - 1);
  const chosen = (slot) => visited === null && film.id[slot] === state.selected;
  const slot = [(s) => later(s) && chosen(s), later, () => true]
    .map((fits) => film.id.findIndex((_, s) => fits(s) && begins(s)))
    .find((found) => found >= 0);
  const keeps = chosen(slot);
  goTo(frameOf(slot), film.id[slot]);
  visited = keeps ? null : slot;
}

// Goes to the first picture in which the next removal is marked.
function goToRemoval() {
  const { time, along, across } = run.crosses, k = Math.max(0, time.findIndex((t) => t > times[state.frame] + 1e-9));
  goTo(lastAtMost(times, time[k] - 1e-9) + 1, null);
  lookAt(along[k], across[k]);
  render();
}

// The first picture in which a counted violation is marked.
const frameOfViolation = (k) => Math.min(lastAtMost(times, run.crosses.time[k] - 1e-9) + 1, LAST);
const vehiclesOfViolation = (k) => [run.crosses.vehicle[k], run.crosses.other[k]].filter((id) => id >= 0);

function goToViolation(k) {
  const { time, along, across, kind, kinds } = run.crosses, ids = vehiclesOfViolation(k), frame = frameOfViolation(k);
  state.violation = k;
  goTo(frame, null);
  // In a thinned replay the vehicles have driven on, so the view holds both the cross and them.
  const slot = slotOf(frame, ids[0]), driven = slot < 0 ? 0 : wrap(film.along[slot] - along[k]);
  camera.width = Math.max(camera.width, 1.5 * Math.abs(driven) * road.scale);
  lookAt(along[k] + driven / 2, road.straight && 1.1 * (HIGH - LOW) * zoom() < scene.clientHeight ? MIDDLE : across[k]);
  $("violation-number").value = k + 1;
  $("violation-words").textContent =
    `${kinds[kind[k]]}, vehicle${ids.length > 1 ? "s" : ""} ${ids.join(" and ")}, t = ${time[k].toFixed(3)} s`;
  render();
}

// Steps from the violation that is shown, or else from the replay's time. After the last comes the first.
function stepViolation(step) {
  const { time } = run.crosses, shown = state.violation !== null && frameOfViolation(state.violation) === state.frame;
  const now = times[state.frame] + 1e-9, latest = time[0] > now ? -1 : lastAtMost(time, now);
  goToViolation(((shown ? state.violation + step : latest + (step > 0)) + time.length) % time.length);
}

// Rings the cross and the vehicles of the violation that the user went to.
function ringViolation(vehicles) {
  const k = state.violation;
  if (k === null || frameOfViolation(k) !== state.frame) return;
  const place = toPlane(unrolled(run.crosses.along[k]), run.crosses.across[k]);
  circle(place, 15);
  paint("white", 0, 1, 5);
  paint(tone("ink"), 0, 1, 2);
  for (const vehicle of vehiclesOfViolation(k).map((id) => vehicles.get(id)).filter(Boolean)) {
    trace([place, vehicle.at], false);
    paint(tone("ink"), 0, 1, 1.5, [3, 3]);
    trace(placed(vehicle, ofType(run.bodies.outline, vehicle)));
    paint(tone("ink"), 0, 1, 2.5);
  }
}

function addViolationJumps() {
  const count = run.crosses.time.length;
  addJump("go-previous-violation", "Previous", () => stepViolation(-1));
  const number = Object.assign(add($("jumps"), "input"), { id: "violation-number", type: "number", min: 1, max: count });
  number.ariaLabel = "The number of a violation";
  number.oninput = () => number.value && number.validity.valid && goToViolation(number.valueAsNumber - 1);
  add($("jumps"), "span", `of ${count.toLocaleString("en")}`);
  addJump("go-next-violation", "Next violation", () => stepViolation(1));
  add($("jumps"), "output").id = "violation-words";
}

function addJumps() {
  const { violation, closest } = run, marked = run.crosses.time.length;
  if (violation) {
    const text = `Go to the ${marked ? "first " : ""}violation, t = ${figures(violation.time, 6)} s`;
    addJump("go-violation", text, () => (run.counted && marked ? goToViolation(0) : goTo(film.moment, null)));
    for (const id of film.beliefs ? culprits : []) {
      addJump(`go-vehicle-${id}`, `What vehicle ${id} knew`, () => goTo(film.moment, id));
    }
  } else if (closest && closest.time <= times[LAST] + 1e-9) {
    addJump("go-closest", "Go to the closest approach", () => goTo(nearestIndex(times, closest.time), null));
  }
  if (marked && run.counted) addViolationJumps();
  else if (marked) addJump("go-removal", "Next removal", goToRemoval);
  if (anyShield) addJump("go-shield", "Next intervention", goToIntervention, "shield");
  addDropJumps();
  run.events.slice(0, EVENT_BUTTONS).forEach((event, number) => {
    const { start, vehicles: [id] } = event;
    const frame = Math.min(lastAtMost(times, start - 1e-9) + (start > 0), LAST);
    addJump(`go-event-${number}`, eventInWords(event), () => goTo(frame, id), "event");
  });
}
