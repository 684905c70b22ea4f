// Ties the controls to the state, and the state to the pictures.

const times = film ? film.times : run.charts[0].times;
const LAST = times.length - 1;
// Frames further apart than this are not blended, since the path between them would be a guess.
const SMOOTH_SECONDS = 1.01;
const seek = (time) => show(nearestIndex(times, time));
const charts = run.charts.map((data) => new Chart(data, seek));
if (run.diagram) charts.push(new TimeSpace(run.diagram, seek));

function render() {
  const { frame, selected, playing } = state, time = times[frame] ?? 0;
  for (const chart of charts) chart.draw(time);
  if (!film) return;
  const gap = frame < LAST ? times[frame + 1] - time : Infinity;
  const smooth = playing && selected === null && gap <= SMOOTH_SECONDS;
  const vehicles = vehiclesAt(frame, smooth ? (state.time - time) / gap : 0), own = vehicles.get(selected);
  if (road.loop) unroll(vehicles, $("follow").checked ? (own ?? anchorOf(vehicles)).along : camera.x);
  const rows = own && hasBeliefs(frame) ? knowledgeOf(own, vehicles) : null;
  drawScene(vehicles, own, rows);
  if (!strip.hidden) drawStrip(vehicles);
  writeKnowledge(own, vehicles, rows);
  $("clock").textContent = `t = ${seconds(time)}`;
  $("scrub").value = state.time;
  $("play").textContent = playing ? "Pause" : "Play";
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

function select(id) {
  if (id !== null && state.selected === null) closeIn(run.radius);
  state.selected = id;
  $("vehicle").value = id ?? "";
  // Nobody observes at the last instant of a run, so show what the vehicle last acted on.
  if (id !== null && state.frame === LAST && LAST && hasBeliefs(LAST - 1)) show(LAST - 1);
  redraw();
}

function resetView() {
  resetCamera();
  select(null);
}

function zoomBy(factor) {
  camera.width = clamp(camera.width / factor, 2, 1e6);
  render();
}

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
    zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 120));
  }, { passive: false });
}

function listenToControls() {
  const speeds = [0.1, 0.25, 0.5, 1, 2, 5, 10];
  while (speeds.at(-1) * 20 < run.end) speeds.push(speeds.at(-3) * 10);
  for (const speed of speeds) $("speed").add(new Option(`${speed}×`, speed));
  $("speed").value = speeds.find((speed) => speed >= 1 && speed * 200 >= run.end);
  $("scrub").max = times[LAST];
  $("scrub").oninput = () => show(nearestIndex(times, Number($("scrub").value)));
  $("vehicle").oninput = ({ target }) => target.validity.valid && select(target.value ? target.valueAsNumber : null);
  const back = () => show(state.frame - 1), forward = () => show(state.frame + 1);
  const clicks = {
    play: togglePlaying, back, forward, reset: resetView, safety: render, sensing: render, follow: render,
    "zoom-in": () => zoomBy(1.5), "zoom-out": () => zoomBy(1 / 1.5),
  };
  for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
  const keys = { " ": togglePlaying, ArrowLeft: back, ArrowRight: forward, Escape: resetView };
  document.onkeydown = (event) => {
    const theirs = event.key === " " ? "button, select, summary, [type=checkbox]" : "select, #vehicle";
    const taken = event.target.matches(theirs);
    if (!keys[event.key] || taken || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

writeVerdict();
$("replay").hidden = !film;
if (film) {
  scene.classList.toggle("straight", road.straight);
  strip.hidden = !road.stretch || road.compact;
  addJumps();
  listenToStrip();
  listenToControls();
  listenToScene();
  resetCamera();
}
redraw();
window.onresize = redraw;
