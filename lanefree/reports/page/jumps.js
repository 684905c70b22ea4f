// The buttons under the verdict, which go to the moments that matter.

const EVENT_BUTTONS = 6;

function addJump(id, text, action, className = "") {
  Object.assign(add($("jumps"), "button", text, className), { id, onclick: action });
}

function goTo(frame, vehicle) {
  show(frame);
  closeIn(vehicle === null ? 0 : run.radius);
  select(vehicle);
}

// Goes to where the shield of the chosen vehicle, or of any, next begins to step in. After the last comes the first.
function goToIntervention() {
  const frameOf = (slot) => Math.floor(slot / film.shown);
  const begins = (slot) => {
    const before = frameOf(slot) ? slotOf(frameOf(slot) - 1, film.id[slot]) : -1;
    return film.shield[slot] !== IDLE && (before < 0 || film.shield[before] === IDLE);
  };
  const later = (slot) => frameOf(slot) > state.frame, chosen = (slot) => film.id[slot] === state.selected;
  const slot = [(s) => later(s) && chosen(s), chosen, later, () => true]
    .map((fits) => film.id.findIndex((_, s) => fits(s) && begins(s)))
    .find((found) => found >= 0);
  goTo(frameOf(slot), film.id[slot]);
}

// Goes to the first picture in which the next removal is marked.
function goToRemoval() {
  const { time, along, across } = run.removed, k = Math.max(0, time.findIndex((t) => t > times[state.frame] + 1e-9));
  goTo(lastAtMost(times, time[k] - 1e-9) + 1, null);
  $("follow").checked = false;
  [camera.x, camera.y] = toPlane(along[k], across[k]);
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
  if (film.shield.some((whom) => whom !== IDLE)) addJump("go-shield", "Next intervention", goToIntervention, "shield");
  run.events.slice(0, EVENT_BUTTONS).forEach(({ start, vehicles: [id, ...others], what }, number) => {
    const who = `vehicle ${id}${others.length ? `, with ${others.length} more,` : ""}`;
    const frame = Math.min(lastAtMost(times, start - 1e-9) + (start > 0), LAST);
    addJump(`go-event-${number}`, `t = ${seconds(start)}: ${who} ${what}`, () => goTo(frame, id), "event");
  });
}
