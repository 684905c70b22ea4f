// The words on the page: the verdict, and what the chosen vehicle knew.

function writeVerdict() {
  document.title = `${run.name}: ${run.headline}`;
  $("headline").className = run.status;
  for (const id of ["headline", "name", "description", "scenario"]) $(id).textContent = run[id];
  if (run.overrides) $("overrides").textContent = `${run.overrides}.${run.description ? " Before that, it was:" : ""}`;
  for (const note of run.notes) add($("notes"), "li", note);
  if (!film) $("replay").before($("notes"));
  for (const [label, text] of run.details) {
    add($("details"), "dt", label);
    add($("details"), "dd", text);
  }
}

// The key names only what this replay draws.
function writeKey() {
  const stops = film.speed.some((speed, slot) => speed < run.stopped && film.id[slot] !== NOBODY);
  for (const [shown, sign, className, text] of [
    [stops, "■", "", "stopped"],
    [run.events.length, "◇", "event", "event"],
    [run.drops.some((drops) => drops.length), "▽", "missing", "misses a message"],
    [anyShield, "⬡", "shield", "shield"],
    [anyShield, "▬", "shield", "shield, in charts"],
    [run.crosses.time.length, "✕", "removed", run.counted ? "violation" : "removed"],
  ]) {
    if (!shown) continue;
    add($("marks"), "b", sign, className);
    $("marks").append(` ${text}`);
  }
  const bar = "A violet bar under a chart shows when shields step in: the darker, the more of them. "
    + "With a vehicle chosen, it is that one's shield.";
  if (anyShield) add($("notes"), "li", bar);
}

// The command that the chosen vehicle's shield replaced, and the one that it sent.
function writeCommands(own) {
  const { slot, time, values } = film.commands, row = own ? lastAtMost(slot, own.slot) : 0;
  const body = $("commands").tBodies[0];
  $("commands").hidden = !own || slot[row] !== own.slot || Number.isNaN(values[4 * row]);
  body.replaceChildren();
  if ($("commands").hidden) return;
  $("commanded").textContent = `at ${seconds(time[row])}`;
  ["wanted", "applied"].forEach((name, k) => {
    const line = add(body, "tr");
    add(line, "td", name);
    for (const column of [0, 1]) add(line, "td", figures(values[4 * row + 2 * k + column], 4));
  });
}

function explain(own, vehicles, rows) {
  if (!$("vehicle").validity.valid) return "A vehicle's id is a whole number, from 0.";
  if (state.selected === null) {
    return "Click a vehicle to see the world as it knew it. Drag to move the view, and hold Ctrl and scroll to zoom.";
  }
  if (!journey.length) return `Vehicle ${state.selected} is not in the replay.`;
  if (!own) return `Vehicle ${state.selected} is not in the replay at this time.`;
  if (!film.beliefs) {
    return "What the vehicles knew was not recorded, because output.beliefs was off. "
      + "Run again with --set output.beliefs=true.";
  }
  if (!rows) return "No observation was recorded at this instant. Step back to see the last one.";
  if (!seesAll(own, vehicles)) {
    return "This vehicle senses beyond the stretch that the replay holds, so not every missing neighbour or ghost "
      + "can be marked.";
  }
  return rows.length ? "" : "It tracked nobody, and nobody was in range.";
}

function writeKnowledge(own, vehicles, rows) {
  $("message").textContent = explain(own, vehicles, rows);
  $("own").textContent = !own ? "" : [
    `${run.fleet.names[own.type]}, ${figures(run.fleet.length[own.type], 4)} m long`
      + (run.bodies.boxes ? ` and ${figures(run.fleet.width[own.type], 4)} m wide` : ""),
    `${film.speed[own.slot].toFixed(2)} m/s${isStopped(own) ? ", stopped" : ""}`,
    ...(eventOf(own) ? [`${doingOf(own, eventOf(own))} in an event`] : []),
    ...(shieldOf(own) ? [`its shield steps in for ${shieldOf(own)}`] : []),
    `senses to d = ${figures(sensingOf(own).radius, 4)} m`,
  ].join("; ");
  $("journey").textContent = journeyInWords();
  writeCommands(own);
  $("knowledge").hidden = !rows?.length;
  $("tracks").replaceChildren();
  for (const row of rows ?? []) {
    const line = add($("tracks"), "tr");
    add(line, "td", row.id);
    add(line, "td", row.kind, row.kind);
    add(line, "td", row.age === undefined ? "–" : Number(row.age.toFixed(4)));
    for (const value of [row.measured, row.distance, row.error]) add(line, "td", value?.toFixed(2) ?? "–");
  }
}
