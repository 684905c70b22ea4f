// The time-space diagram: a chart whose backdrop is the picture that timespace.py made.

class TimeSpace extends Chart {
  constructor({ speeds, extent, scale, position, colours, detectors, crosses }, seek) {
    const title = "Time and space, coloured by speed", span = extent.slice(2);
    super({ key: "time-space", title, note: `upwards: ${position}`, span }, seek, $("chart-time-space"));
    const key = add(this.readout.parentNode, "small", figures(scale[0], 3));
    add(key, "b").style.background = `linear-gradient(to right, ${colours})`;
    key.append(`${figures(scale[1], 3)} m/s`);
    Object.assign(this, { extent, detectors, crosses });
    this.picture = Object.assign(new Image(), { onload: () => redraw(), src: `data:image/png;base64,${speeds}` });
  }

  drawData(pen) {
    const [begin, end, low, high] = this.extent, left = this.x(begin), top = this.y(high);
    if (this.picture.complete) pen.drawImage(this.picture, left, top, this.x(end) - left, this.y(low) - top);
    pen.fillStyle = tone("detector");
    for (const along of this.detectors) {
      for (let x = 0; x < this.inner - 4; x += 8) pen.fillRect(MARGIN.left + x, this.y(along) - 0.5, 5, 1);
    }
    for (let k = 0; k < this.crosses.length; k += 2) {
      drawCross([this.x(this.crosses[k]), this.y(this.crosses[k + 1])], 3.5, pen);
    }
  }

  valueAt() {
    return "";
  }
}
