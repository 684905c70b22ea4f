// Ties the controls to the state, and the state to the pictures.

const times = film ? film.times : run.charts[0].times;
const LAST = times.length - 1;
const seek = (time) => show(nearestIndex(times, time));
const charts = run.charts.map((data) => new Chart(data, seek));
if (run.diagram) charts.push(new TimeSpace(run.diagram, seek));

function render() {
  const { frame, selected, playing } = state, time = times[frame] ?? 0;
  for (const chart of charts) chart.draw(time);
  if (!film) return;
  const gap = frame < LAST ? times[frame + 1] - time : Infinity;
  // The picture moves smoothly, but every figure is that of the recorded time.
  const recorded = vehiclesAt(frame), own = recorded.get(selected);
  const vehicles = playing && gap <= SMOOTH_SECONDS ? vehiclesAt(frame, (state.time - time) / gap) : recorded;
  if (run.counted) state.red = new Set(recentCrosses().flatMap((cross) => cross.vehicles));
  if (road.loop) {
    const middle = $("follow").checked ? (own ?? waitingPlace() ?? anchorOf(recorded)).along : camera.x;
    for (const each of [recorded, vehicles]) unroll(each, middle);
  }
  const rows = own && hasBeliefs(frame) ? knowledgeOf(own, recorded) : null;
  drawScene(vehicles, vehicles.get(selected), rows && movedOn(rows, own, vehicles));
  if (!strip.hidden) (road.folded ? drawFolded : drawStrip)(vehicles);
  writeKnowledge(own, recorded, rows);
  writeTip();
  $("clock").textContent = `t = ${seconds(time)}`;
  $("scrub").value = state.time;
  $("play").textContent = playing ? "Pause" : "Play";
}

function fitStage() {
  document.documentElement.style.setProperty("--header", `${document.querySelector("header").offsetHeight}px`);
}

function redraw() {
  const shielded = film ? shieldedShares() : [];
  for (const chart of charts) chart.drawBackdrop(shielded);
  render();
}

// Pauses on a recorded frame.
function show(frame) {
  state.frame = clamp(frame, 0, LAST);
  Object.assign(state, { time: times[state.frame], playing: false });
  render();
}

let request = 0;
function togglePlaying() {
  cancelAnimationFrame(request);
  if (state.playing) return show(state.frame);
  if (state.frame === LAST) show(0);
  state.playing = true;
  let before = null;
  const tick = (now) => {
    if (!state.playing) return;
    // A tab that was hidden goes on from where it was.
    state.time += Math.min((now - (before ?? now)) / 1000, 0.25) * Number($("speed").value);
    before = now;
    if (state.time >= times[LAST]) return show(LAST);
    state.frame = lastAtMost(times, state.time);
    render();
    request = requestAnimationFrame(tick);
  };
  request = requestAnimationFrame(tick);
  render();
}

// An id that is being `typed` stays as it is in its field.
function select(id, typed = false) {
  journey = journeyOf(id);
  if (journey.length) closeIn(run.radius);
  state.selected = id;
  visited = null;
  if (!typed) $("vehicle").value = id ?? "";
  // Nobody observes at the last instant of a run, so show what the vehicle last acted on.
  if (id !== null && state.frame === LAST && LAST && hasBeliefs(LAST - 1)) show(LAST - 1);
  redraw();
}

function resetView() {
  resetCamera();
  select(null);
}

// The point of the plane under the pointer, if that is over the scene.
const pointed = () => (hovered?.canvas === scene ? fromPixels(hovered.x, hovered.y) : null);

function listenToScene() {
  let grip = null;
  scene.onpointerdown = (event) => {
    grip = { x: event.offsetX, y: event.offsetY, moved: false };
    scene.setPointerCapture(event.pointerId);
  };
  scene.onpointermove = ({ offsetX: x, offsetY: y }) => {
    scene.style.cursor = vehicleAt(x, y) === null ? "grab" : "pointer";
    if (!grip || (!grip.moved && Math.hypot(x - grip.x, y - grip.y) < 5)) return;
    $("follow").checked = false;
    camera.x -= (x - grip.x) / zoom();
    camera.y += (y - grip.y) / zoom();
    grip = { x, y, moved: true };
    render();
  };
  scene.onpointerup = () => {
    if (grip && !grip.moved) select(vehicleAt(grip.x, grip.y));
    grip = null;
  };
  scene.onpointercancel = () => (grip = null);
  // A plain wheel is left to scroll the page. A pinch on a touchpad arrives with ctrlKey.
  scene.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 120), pointed());
  }, { passive: false });
  explainOnHover(scene, (x, y) => countsOf((place) => onDetector(place, x, y), state.time));
}

function listenToControls() {
  const speeds = [0.1, 0.25, 0.5, 1, 2, 5, 10];
  while (speeds.at(-1) * 20 < run.end) speeds.push(speeds.at(-3) * 10);
  for (const speed of speeds) $("speed").add(new Option(`${speed}×`, speed));
  $("speed").value = speeds.find((speed) => speed >= 1 && speed * 200 >= run.end);
  $("scrub").max = times[LAST];
  $("scrub").oninput = () => show(nearestIndex(times, Number($("scrub").value)));
  $("vehicle").oninput = ({ target }) =>
    select(target.validity.valid && target.value ? target.valueAsNumber : null, true);
  const back = () => show(state.frame - 1), forward = () => show(state.frame + 1);
  const zoomIn = () => zoomBy(1.5, pointed()), zoomOut = () => zoomBy(1 / 1.5, pointed());
  const clicks = {
    play: togglePlaying, back, forward, reset: resetView, safety: render, sensing: render, follow: render,
    "zoom-in": zoomIn, "zoom-out": zoomOut,
  };
  for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
  listenToKeys({
    " ": togglePlaying, ArrowLeft: back, ArrowRight: forward, Escape: resetView,
    "+": zoomIn, "=": zoomIn, "-": zoomOut, "−": zoomOut,
  });
}

function listenToKeys(actions) {
  // A control keeps a key only if it cannot be worked without it. A button has Enter.
  const kept = { " ": "summary, [type=checkbox]", ArrowLeft: "[type=number]", ArrowRight: "[type=number]" };
  document.onkeydown = document.onkeyup = (event) => {
    const { key, target, altKey, ctrlKey, metaKey } = event;
    if (!actions[key] || (kept[key] && target.matches(kept[key])) || altKey || ctrlKey || metaKey) return;
    event.preventDefault();
    if (event.type === "keydown") actions[key]();
  };
  // A control that the pointer worked does not keep Space.
  let byPointer = false;
  document.addEventListener("pointerdown", () => (byPointer = true));
  document.addEventListener("keydown", () => (byPointer = false));
  document.onclick = ({ target }) => {
    if (byPointer && target.matches(kept[" "])) target.blur();
  };
}

writeVerdict();
$("replay").hidden = !film;
if (film) {
  $("stage").classList.toggle("straight", road.straight);
  $("stage").classList.toggle("folded", road.folded);
  $("safety").checked = !run.bodies.boxes;
  $("safety").parentNode.hidden = run.bodies.boxes;
  strip.hidden = !road.stretch || road.compact;
  writeKey();
  addJumps();
  fitStage();
  listenToStrip();
  listenToControls();
  listenToScene();
  resetCamera();
}
redraw();
window.onresize = () => {
  fitStage();
  redraw();
};
