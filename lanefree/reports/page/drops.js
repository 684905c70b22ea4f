// The scripted drops: who misses whom now, and the buttons that go there.

const DROP_BUTTONS = 4;

// An id of −1 stands for all. A message is missed when it would have arrived, which is the delay after it was measured.
const dropsOf = ({ id, type }, now = film.times[state.frame] + 1e-7 - run.sensing[type].delay) =>
  run.drops[run.sensing[type].drops].filter(([start, end, observer]) =>
    start <= Math.max(now, 0) && Math.max(now, 0) < end && (observer < 0 || observer === id));

function drawDrops(vehicle, vehicles, focus) {
  const targets = [...new Set(state.frame ? dropsOf(vehicle).map((drop) => drop[3]) : [])].filter((id) => id !== vehicle.id);
  if (!targets.length) return;
  const [x, y] = toPixels(vehicle.at), colour = tone("missing");
  polygon([x, y], 3, 14);
  paint(colour, 0, 1, 2);
  if (!focus) return;
  const whom = targets.includes(-1) ? "all" : targets.length > 3 ? `${targets.length} vehicles` : targets.join(", ");
  label(`misses ${whom}`, [x, y + 29], colour, "center", RANK.event, 13);
  for (const other of targets.map((id) => vehicles.get(id)).filter(Boolean)) {
    trace([vehicle.at, [vehicle.at[0] + seam(other.at[0] - vehicle.at[0]), other.at[1]]], false);
    paint(colour, 0, 1, 2, [2, 5]);
  }
}

function addDropJumps() {
  const who = (id) => (id < 0 ? "every vehicle" : `vehicle ${id}`);
  run.drops.flatMap((drops, list) => drops.map((drop) => [...drop, list])).sort((a, b) => a[0] - b[0])
    .slice(0, DROP_BUTTONS).forEach(([start, , observer, target, list], number) => {
      const due = start + run.sensing.find(({ drops }) => drops === list).delay;
      const frame = Math.min(lastAtMost(times, due - 1e-7) + 1, LAST);
      const text = `t = ${seconds(start)}: ${who(observer)} misses ${who(target)}`;
      addJump(`go-drop-${number}`, text, () => goTo(frame, observer < 0 ? null : observer));
    });
}
