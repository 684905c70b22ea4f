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
  const { time, along, across } = run.removed, k = Math.max(0, time.findIndex((t) => t > times[state.frame] + 1e-9));
  goTo(lastAtMost(times, time[k] - 1e-9) + 1, null);
  lookAt(along[k], across[k]);
  render();
}

function addJumps() {
  const { violation, closest } = run, removed = run.removed.time.length;
  if (violation) {
    const text = `Go to the ${removed ? "first " : ""}violation, t = ${figures(violation.time, 6)} s`;
    addJump("go-violation", text, () => goTo(film.moment, null));
    for (const id of film.beliefs ? culprits : []) {
      addJump(`go-vehicle-${id}`, `What vehicle ${id} knew`, () => goTo(film.moment, id));
    }
  } else if (closest && closest.time <= times[LAST] + 1e-9) {
    addJump("go-closest", "Go to the closest approach", () => goTo(nearestIndex(times, closest.time), null));
  }
  if (removed) addJump("go-removal", "Next removal", goToRemoval);
  if (anyShield) addJump("go-shield", "Next intervention", goToIntervention, "shield");
  run.events.slice(0, EVENT_BUTTONS).forEach((event, number) => {
    const { start, vehicles: [id] } = event;
    const frame = Math.min(lastAtMost(times, start - 1e-9) + (start > 0), LAST);
    addJump(`go-event-${number}`, eventInWords(event), () => goTo(frame, id), "event");
  });
}
