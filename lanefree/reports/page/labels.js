// The scene's labels. They are written last, the most important first, and none over another.

const RANK = { own: 0, event: 1, track: 2, detector: 3, id: 4 };
let labels = [];

// `step` is how many pixels a label moves, again and again, until it finds room.
function label(text, [x, y], colour, align, rank, step) {
  labels.push({ text: String(text), x, y, colour, align, rank, step });
}

// Returns the boxes of those that found room. One that had to move has a line to where it belongs.
function writeLabels() {
  const boxes = [], height = scene.clientHeight;
  for (const { text, x, y, colour, align, rank, step } of labels.sort((a, b) => a.rank - b.rank)) {
    const width = pen.measureText(text).width, left = x - width / (align === "center" ? 2 : 1);
    if (left > scene.clientWidth || left + width < 0 || y < -20 || y > height + 30) continue;
    const free = (base) => base > 9 && base < height - 2
      && boxes.every((box) => Math.abs(box.base - base) >= 12 || box.left > left + width + 3 || box.right < left - 3);
    const base = (rank === RANK.id ? [0] : [0, 1, 2, 3, -3, -4, -5]).map((k) => y + k * step).find(free);
    if (base === undefined) continue;
    boxes.push({ text, x, y, base, colour, align, left, right: left + width });
  }
  for (const { x, y, base, colour } of boxes.filter(({ y, base }) => y !== base)) {
    pen.beginPath();
    pen.moveTo(x, y - 4);
    pen.lineTo(x, base > y ? base - 10 : base + 2);
    paint(colour, 0, 0.5, 0.7);
  }
  for (const { text, x, base, colour, align } of boxes) write(text, [x, base], colour, align);
  labels = [];
  return boxes;
}
