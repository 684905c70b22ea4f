// Where the chosen vehicle goes: its path, and when it enters and leaves.

// The frames that hold the chosen vehicle, each with its time and place.
let journey = [];

function journeyOf(id) {
  const slots = id === null ? [] : Array.from(film.times, (_, frame) => slotOf(frame, id));
  return slots.flatMap((slot, frame) =>
    (slot < 0 ? [] : [{ frame, time: film.times[frame], along: film.along[slot], across: film.across[slot] }]));
}

// Where the camera waits while the chosen vehicle is absent: where it was last, or else where it will appear.
function waitingPlace() {
  const step = journey.findLast(({ frame }) => frame <= state.frame) ?? journey[0];
  return step && { along: step.along, at: toPlane(step.along, step.across) };
}

function journeyInWords() {
  const { id, entered, left } = film.journeys, row = id.indexOf(state.selected), now = film.times[state.frame] + 1e-9;
  if (!journey.length) return "";
  const at = (time) => `at t = ${Number(time.toFixed(3))} s`, words = [];
  const first = journey[0], last = journey.at(-1), removed = !run.counted && run.crosses.vehicle.includes(state.selected);
  if (entered[row] > 0) words.push(`${entered[row] > now ? "enters" : "entered"} ${at(entered[row])}`);
  else if (first.frame) words.push(`is first shown ${at(first.time)}`);
  if (left[row] >= 0) {
    const verbs = removed ? ["is removed for a violation", "was removed for a violation"] : ["leaves", "left"];
    words.push(`${verbs[Number(left[row] <= now)]} ${at(left[row])}`);
  } else if (last.frame < film.times.length - 1) words.push(`is last shown ${at(last.time)}`);
  return words.length ? `Vehicle ${state.selected} ${words.join(" and ")}.` : "";
}

// Traces the journey through `place`, which gives pixels. The line breaks at a gap, and where `apart` says so.
function traceJourney(ink, place, apart) {
  ink.beginPath();
  journey.forEach((step, k) => {
    const before = journey[k - 1];
    if (!before || before.frame + 1 < step.frame || apart(before, step)) ink.moveTo(...place(step));
    else ink.lineTo(...place(step));
  });
}

// A line between times that lie far apart would cut the road's corners, so there is none.
function drawJourney() {
  const apart = (a, b) => (road.loop && Math.abs(unrolled(b.along) - unrolled(a.along)) > road.lap / 2)
    || (!road.straight && b.time - a.time > SMOOTH_SECONDS);
  traceJourney(pen, ({ along, across }) => toPixels(toPlane(unrolled(along), across)), apart);
  paint(tone("own"), 0, 0.45, 1.2);
}
