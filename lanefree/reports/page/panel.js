// The words on the page: the verdict, and what the chosen vehicle knew.

function writeVerdict() {
  document.title = `${run.name}: ${run.headline}`;
  $("headline").className = run.status;
  for (const id of ["headline", "name", "description", "scenario"]) $(id).textContent = run[id];
  for (const note of run.notes) add($("notes"), "li", note);
  for (const [label, text] of run.details) {
    add($("details"), "dt", label);
    add($("details"), "dd", text);
  }
}

function explain(own, vehicles, rows) {
  if (state.selected === null) {
    return "Click a vehicle to see the world as it knew it. Drag to move the view, and hold Ctrl and scroll to zoom.";
  }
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
    `${run.fleet.names[own.type]}, ${figures(run.fleet.length[own.type], 4)} m long`,
    `${film.speed[own.slot].toFixed(2)} m/s${isStopped(own) ? ", stopped" : ""}`,
    ...(eventOf(own) ? [`${eventOf(own).what} in an event`] : []),
    ...(shieldOf(own) ? [`its shield steps in for ${shieldOf(own)}`] : []),
    `senses to d = ${figures(run.radius, 4)} m`,
  ].join("; ");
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
