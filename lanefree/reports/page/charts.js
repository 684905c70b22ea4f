// A chart over time. Its lines are drawn once into a backdrop, so that moving the cursor is cheap.

const MARGIN = { left: 54, right: 10, top: 8, bottom: 20 };

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.999 * rough), first = Math.ceil(low / step);
  const values = Array.from({ length: count + 2 }, (_, k) => (first + k) * step);
  return values.filter((value) => value <= high + 1e-9 * step);
}

class Chart {
  constructor(data, seek, figure = add($("charts"), "figure")) {
    this.data = data;
    const caption = add(figure, "figcaption");
    figure.id = "chart-" + data.key;
    const remark = data.mark ? `○ least of the run ${data.mark[2]}` : data.note;
    add(add(caption, "span", data.title + " "), "small", remark);
    data.names?.forEach((name, i) => {
      add(caption.firstChild, "small", ` ━\u00a0${name.replace(" ", "\u00a0")}`).style.color = run.colours[i];
    });
    this.readout = add(caption, "output");
    this.canvas = add(figure, "canvas");
    this.backdrop = document.createElement("canvas");
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      if (event.buttons & 1) seek(this.timeAt(event.offsetX), event.offsetY);
    };
    explainOnHover(this.canvas, (x, y) => {
      const time = this.timeAt(x), events = run.events.filter(({ start, end }) => start <= time && time < end);
      return [...this.linesAt(time, y), ...events.slice(0, 3).map((event) => `event from ${eventInWords(event)}`)];
    });
  }

  timeAt(x) {
    return clamp((run.end * (x - MARGIN.left)) / this.inner, 0, run.end);
  }

  x(time) {
    return MARGIN.left + (this.inner * time) / run.end;
  }

  y(value) {
    const scaled = this.data.log ? Math.log10 : (v) => v, [low, high] = this.data.span.map(scaled);
    return MARGIN.top + ((this.height - MARGIN.top - MARGIN.bottom) * (high - scaled(value))) / (high - low);
  }

  line(column) {
    const count = this.data.times.length;
    return this.data.lines.subarray(column * count, (column + 1) * count);
  }

  stroke(pen, values, colour, width) {
    const { times, held } = this.data;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
    pen.beginPath();
    values.forEach((value, i) => {
      if (Number.isNaN(value)) return;
      const x = this.x(times[i]), y = this.y(value);
      const joined = (k) => Number.isFinite(values[k]);
      if (!joined(i - 1)) pen.moveTo(x, y);
      else if (held) pen.lineTo(x, this.y(values[i - 1]));
      if (!joined(i - 1) && !joined(i + 1)) pen.arc(x, y, 1.5, 0, 2 * Math.PI);
      pen.lineTo(x, y);
    });
    pen.stroke();
  }

  drawAxes(pen) {
    const [low, high] = this.data.span;
    const powers = () => ticks(Math.log10(low), Math.log10(high), 5).filter(Number.isInteger).map((k) => 10 ** k);
    const levels = this.data.log ? powers() : ticks(low, high, 5);
    pen.textAlign = "right";
    for (const value of levels) {
      pen.fillStyle = tone("grid");
      pen.fillRect(MARGIN.left, this.y(value) - 0.5, this.inner, 1);
      pen.fillStyle = tone("muted");
      pen.fillText(figures(value, 10), MARGIN.left - 5, this.y(value) + 4, MARGIN.left - 6);
    }
    pen.textAlign = "center";
    for (const time of ticks(0, run.end, Math.max(2, Math.floor(this.inner / 60)))) {
      const x = Math.min(this.x(time), this.width - 18);
      pen.fillText(`${figures(time, 10)} s`, x, this.height - 4);
      pen.fillRect(this.x(time) - 0.5, this.height - MARGIN.bottom, 1, 4);
    }
  }

  // `shielded` has a share for each frame of the replay.
  drawBackdrop(shielded) {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.inner = this.width - MARGIN.left - MARGIN.right;
    const pen = surface(this.backdrop, this.width, this.height);
    this.drawAxes(pen);
    this.drawData(pen);
    pen.fillStyle = tone("shield");
    shielded.forEach((share, frame) => {
      const left = this.x(film.times[frame]), right = this.x(film.times[frame + 1] ?? run.end);
      pen.globalAlpha = share && 0.2 + 0.8 * share;
      pen.fillRect(left, this.height - MARGIN.bottom + 1, Math.max(1, right - left), 4);
    });
    Object.assign(pen, { fillStyle: tone("event"), globalAlpha: 1 });
    // Events take turns in two rows, so that one that follows another is a bar of its own.
    [...run.events].sort((a, b) => a.start - b.start).forEach(({ start, end }, k) => {
      pen.fillRect(this.x(start), 4 * (k % 2), Math.max(1, this.x(Math.min(end, run.end)) - this.x(start) - 2), 3);
    });
  }

  drawData(pen) {
    const { times, band, vehicles, names, limits, mark, span, held } = this.data;
    if (band) {
      pen.beginPath();
      // A piece for each stretch of time in which anybody was on the road.
      for (let first = 0, end; first < times.length; first = end + 1) {
        for (end = first; Number.isFinite(band[2 * end]); ) end++;
        const side = (column) => Array.from(times.subarray(first, end)).flatMap((time, i) =>
          (held && i ? [i - 1, i] : [i]).map((k) => [this.x(time), this.y(band[2 * (first + k) + column])]));
        [...side(0), ...side(1).reverse()].forEach((point, i) => (i ? pen.lineTo(...point) : pen.moveTo(...point)));
      }
      pen.fillStyle = pen.strokeStyle = tone("band");
      pen.fill();
      pen.stroke();
    }
    names.forEach((_, i) => this.stroke(pen, this.line(i), run.colours[i], 1.5));
    if (!vehicles.length && !names.length) this.stroke(pen, this.line(0), tone("ink"), 1.5);
    const chosen = vehicles.indexOf(state.selected);
    pen.globalAlpha = chosen >= 0 ? 0.3 : vehicles.length > 30 ? 0.5 : 0.9;
    vehicles.forEach((id, i) => this.stroke(pen, this.line(i), colourOf(id), 1));
    pen.globalAlpha = 1;
    vehicles.forEach((id, i) => culprits.includes(id) && this.stroke(pen, this.line(i), colourOf(id), 1.5));
    if (chosen >= 0) this.stroke(pen, this.line(chosen), tone("ink"), 2);
    pen.fillStyle = tone("violation");
    for (const [value, text] of limits.filter(([value]) => value >= span[0] && value <= span[1])) {
      for (let x = 0; x < this.inner - 4; x += 8) pen.fillRect(MARGIN.left + x, this.y(value) - 0.5, 5, 1);
      pen.fillText(text, MARGIN.left + this.inner / 2, this.y(value) - 4);
    }
    if (mark) {
      Object.assign(pen, { strokeStyle: tone("ink"), lineWidth: 1.2 });
      pen.beginPath();
      pen.arc(this.x(mark[0]), this.y(mark[1]), 3.5, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  // The points that stand for a time. Those of a thinned line are the two extremes of an interval, not samples.
  pointsAt(time) {
    const { times, thinned } = this.data, i = nearestIndex(times, time);
    if (!thinned || times.length < 3) return [i];
    // The pairs follow a lone first point.
    const pair = clamp(Math.floor((i - 1) / 2), 0, Math.floor((times.length - 3) / 2));
    return [2 * pair + 1, 2 * pair + 2];
  }

  // The chosen vehicle's value at a time, or else the range of all lines.
  valueAt(time) {
    const { key, times, vehicles, names, band } = this.data, points = this.pointsAt(time);
    if (!times.length) return "";
    if (vehicles.length && state.selected !== null) {
      const slot = slotOf(nearestIndex(film.times, time), state.selected);
      return `vehicle ${state.selected}: ${slot < 0 ? "absent" : figures(film[key][slot], 4)}`;
    }
    if (key === "violations") {
      const row = lastAtMost(times, time + 1e-9);
      return names.map((name, k) => `${this.line(k)[row]} ${name}`).join(", ");
    }
    if (names.length) {
      const { places, flow } = run.counts, count = flow.length / places.length, interval = intervalAt(time);
      return rangeOf(Array.from(places, (_, k) => Math.round(flow[k * count + interval])), 6);
    }
    const columns = Array.from({ length: this.data.lines.length / times.length }, (_, k) => this.line(k));
    const values = points.flatMap((i) => (band ? [band[2 * i], band[2 * i + 1]] : columns.map((line) => line[i])));
    return rangeOf(values, vehicles.length ? 4 : 5);
  }

  // What the pointer is told at a time, and at a height in pixels.
  linesAt(pointed, y) {
    const { times, vehicles, names, thinned } = this.data;
    if (this.data.key === "violations") return [`t = ${seconds(Number(pointed.toFixed(2)))}`, this.valueAt(pointed)];
    if (names.length) {
      const charted = names.map(parseFloat);
      return countsOf((place) => charted.some((at) => Math.abs(at - place) <= 1e-5 * Math.abs(place)), pointed);
    }
    if (!times.length) return [];
    if (vehicles.length && state.selected !== null) {
      const time = film.times[nearestIndex(film.times, pointed)];
      return [`t = ${seconds(time)}`, this.valueAt(time)];
    }
    const points = this.pointsAt(pointed), [first, last] = [points[0], points.at(-1)].map((i) => seconds(times[i]));
    const when = thinned ? `from ${first} to ${last}` : `t = ${first}`;
    const valuesOf = (column) => points.map((i) => this.line(column)[i]);
    const fromPointer = (value) => Math.abs(this.y(value) - y);
    const gaps = vehicles.map((_, k) => Math.min(...valuesOf(k).filter(Number.isFinite).map(fromPointer)));
    const k = gaps.indexOf(Math.min(...gaps));
    const nearest = gaps[k] < 12 && `vehicle ${vehicles[k]}: ${rangeOf(valuesOf(k), 4)}`;
    return [when, (vehicles.length ? "all vehicles: " : "") + this.valueAt(pointed), nearest];
  }

  draw(time) {
    const pen = surface(this.canvas);
    pen.drawImage(this.backdrop, 0, 0, this.width, this.height);
    // Translucent, so that it covers no peak.
    Object.assign(pen, { fillStyle: tone("own"), globalAlpha: 0.5 });
    pen.fillRect(this.x(time) - 0.75, MARGIN.top, 1.5, this.height - MARGIN.top - MARGIN.bottom);
    this.readout.textContent = this.valueAt(time);
  }
}
