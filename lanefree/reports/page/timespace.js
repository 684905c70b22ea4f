// The time-space diagram: a chart whose backdrop is the picture that timespace.py made.

class TimeSpace extends Chart {
  constructor({ speeds, extent, scale, position, colours, detectors, crosses, drift }, seek) {
    const title = "Time and space, coloured by speed", span = extent.slice(2);
    const go = (time, y) => {
      lookAt(this.placeAt(film.times[nearestIndex(film.times, time)], y));
      seek(time);
    };
    super({ key: "time-space", title, note: `upwards: ${position}`, span }, go, $("chart-time-space"));
    const key = add(this.readout.parentNode, "small", figures(scale[0], 3));
    add(key, "b").style.background = `linear-gradient(to right, ${colours})`;
    key.append(`${figures(scale[1], 3)} m/s`);
    Object.assign(this, { extent, detectors, crosses, drift });
    this.picture = Object.assign(new Image(), { onload: () => redraw(), src: `data:image/png;base64,${speeds}` });
  }

  drawData(pen) {
    const [begin, end, low, high] = this.extent, left = this.x(begin), top = this.y(high);
    if (this.picture.complete) pen.drawImage(this.picture, left, top, this.x(end) - left, this.y(low) - top);
    pen.fillStyle = tone("detector");
    for (const along of this.detectors) {
      for (let x = 0; x < this.inner - 4; x += 8) pen.fillRect(MARGIN.left + x, this.y(along) - 0.5, 5, 1);
    }
    // Very many crosses would hide the picture, so they become dots.
    const count = this.crosses.length / 2, dot = Math.max(1, 3.5 * (run.crosses.most / count) ** 0.25);
    pen.fillStyle = tone("violation");
    for (let k = 0; k < count; k++) {
      const [x, y] = [this.x(this.crosses[2 * k]), this.y(this.crosses[2 * k + 1])];
      if (count <= run.crosses.most) drawCross([x, y], 3.5, pen);
      else pen.fillRect(x - dot / 2, y - dot / 2, dot, dot);
    }
    const place = ({ time, along }) => [this.x(time), this.heightOf(time, along)];
    traceJourney(pen, place, (a, b) => road.lap && Math.abs(wrap(b.along) - wrap(a.along)) > road.lap / 2);
    for (const [strokeStyle, lineWidth] of [["white", 4], [tone("own"), 2]]) {
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    }
  }

  heightOf(time, along) {
    return this.y(wrap(along - this.drift * time) * road.scale);
  }

  // The `along` at a time and a height in pixels.
  placeAt(time, y) {
    const [low, high] = this.data.span, share = (y - this.y(low)) / (this.y(high) - this.y(low));
    return (low + clamp(share, 0, 1) * (high - low)) / road.scale + this.drift * time;
  }

  valueAt() {
    const slot = state.selected === null ? -1 : slotOf(state.frame, state.selected);
    return slot < 0 ? "" : `vehicle ${state.selected} at ${Math.round(wrap(film.along[slot]) * road.scale)} m`;
  }

  linesAt(pointed, y) {
    const frame = nearestIndex(film.times, pointed), time = film.times[frame];
    const gap = ({ along }) => Math.abs(this.heightOf(time, along) - y);
    const [nearest] = [...vehiclesAt(frame).values()].filter((v) => gap(v) < 6).sort((a, b) => gap(a) - gap(b));
    return [
      `t = ${seconds(time)}, at ${Math.round(this.placeAt(time, y) * road.scale)} m`,
      nearest && `vehicle ${nearest.id}: ${film.speed[nearest.slot].toFixed(2)} m/s`,
      ...countsOf((along) => gap({ along }) < 4, time),
    ];
  }
}
