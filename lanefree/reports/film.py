"""A run as a GIF or an MP4."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image

from lanefree.model.errors import InputError, RunError
from lanefree.reports import scene, style
from lanefree.reports.reading import Frames, Rows
from lanefree.reports.shapes import Shapes
from lanefree.reports.shields import Shields
from lanefree.reports.thinning import anchor_of, every_nth, focus_of
from lanefree.results.recording import Recording, scenario_of
from lanefree.results.verdict import headline

GIF_FRAMES, MP4_FRAMES = 300, 1200
_HOLD_SECONDS = 2
_HEADER, _FOOTER = 0.45, 0.35  # inches
_FOLLOWED_METRES = 160.0


class _Film:
    """Recorded frames only: nothing is interpolated."""

    def __init__(self, result: Recording, frames: Frames, most: int, dpi: int) -> None:
        self._result, self._scenario = result, scenario_of(result)
        self._shapes, self._focus = Shapes(self._scenario.road), focus_of(result.summary)
        self._frames = frames
        settings, total = self._scenario.settings, len(frames)
        interval = settings.period * settings.output.every
        stride = max(1, math.ceil((total - 1) / most), round(0.05 / interval))
        self.rate = 10 if stride == 1 and interval > 0.075 else 20
        self._wanted = every_nth(total, stride)
        self._shields = Shields(result, frames.times[self._wanted])
        self._pace = f"{stride * interval * self.rate:.3g}× real time"
        if stride > 1:
            self._pace += f", 1 in {stride:,} recorded times"
        compact, straight = self._shapes.compact, not self._scenario.road.geometry.bend
        width, height = (4.8, 4.8) if compact else (8.0, 2.4 if straight else 4.8)
        self._aspect = width / (height - _HEADER - _FOOTER)
        self._figure = figure = style.blank_figure((width, height), constrained=False)
        figure.set_dpi(dpi)
        self._canvas = FigureCanvasAgg(figure)
        self.size = self._canvas.get_width_height()
        self._axes = figure.add_axes((0, _FOOTER / height, 1, 1 - (_HEADER + _FOOTER) / height))
        self._axes.set_axis_off()
        top, bottom = 1 - _HEADER / height / 2, _FOOTER / height / 2
        self._title = figure.text(0.02, top, "", va="center", size=9, weight="bold", **style.LITERAL)
        self._clock = figure.text(0.02, bottom, "", va="center", size=8, color=style.MUTED)
        self._scale = figure.text(0.98, bottom, "", va="center", ha="right", size=8, color=style.MUTED)

    def pictures(self) -> Iterator[Image.Image]:
        for number, frame in enumerate(self._frames.each(scene.POSE, self._wanted), 1):
            self._draw(frame | {"shield": self._shields.at(number - 1, frame["vehicle"])}, number == len(self._wanted))
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw(self, frame: Rows, last: bool) -> None:
        axes, shapes, summary, leader = self._axes, self._shapes, self._result.summary, anchor_of(frame, self._focus)
        for artist in (*axes.collections, *axes.lines, *axes.texts):
            artist.remove()
        if shapes.compact:
            view = scene.whole_view(shapes.box, self._aspect)
            scale = f"picture {view[1] - view[0]:.0f} m wide"
        else:
            view = scene.view_of(shapes, frame, leader, _FOLLOWED_METRES, self._aspect)
            scale = f"following vehicle {frame['vehicle'][leader]}; "
            scale += f"picture {view[1] - view[0]:.0f} m wide, lines 20 m apart"
            # Without marks on the road, a camera that follows would make the traffic seem to stand still.
            gap, count = 20 / shapes.scale, math.ceil((view[1] - view[0]) / 20)
            along = gap * (round(frame["along"][leader] / gap) + np.arange(-count, count + 1))
            if shapes.loop:
                # Counted from the loop's own zero, so that they do not jump at the seam.
                marks = gap * np.arange(-(shapes.road.lap / 2 // gap), shapes.road.lap / 2 / gap)
                along = frame["along"][leader] + shapes.seam(marks - frame["along"][leader])
            elif shapes.road.lap < math.inf:
                along = gap * np.arange(shapes.road.extent[0] // gap + 1, shapes.road.extent[1] / gap)
            x, y = shapes.to_plane(along[:, None], [*shapes.road.edges, 0.0])
            y[:, 2] = np.nan
            axes.plot(x.ravel(), y.ravel(), color="white", lw=1.2, zorder=0.8)
        culprits = self._focus if summary["violation"] else []
        scene.draw_scene(axes, shapes, self._scenario, frame, view, culprits, numbers=False)
        name = (
            f"{style.plain(summary['scenario'], 30)}: {summary['vehicles']:,} vehicle{'s' * (summary['vehicles'] > 1)}"
        )
        self._title.set_text(style.plain(headline(summary) if last else name, int(12 * self._figure.get_figwidth()), 2))
        self._title.set_color(style.status_colour(summary["status"]) if last else style.INK)
        self._clock.set_text(f"t = {frame['time'][0]:.2f} s    {self._pace}")
        self._scale.set_text(scale)
        self._canvas.draw()


def _palette() -> Image.Image:
    """One palette for all frames, so that nothing flickers and only changes need storing."""
    on_road = [
        (ink, style.ROAD) for ink in (*style.COLOURS, style.UNSAFE, style.EVENT, style.SHIELD, style.INK, style.MUTED)
    ]
    on_white = [(ink, "white") for ink in (style.INK, style.MUTED, style.SAFE, style.UNSAFE, style.UNFINISHED)]
    colours = [to_rgb("white"), to_rgb(style.ROAD)]
    for ink, ground in on_road + on_white:
        for share in (0.13, 0.3, 0.6, 1.0):
            colours.append(share * np.array(to_rgb(ink)) + (1 - share) * np.array(to_rgb(ground)))
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * np.array(colours)).astype(np.uint8).tobytes())
    return palette


@style.own_settings()
def write_gif(result: Recording, frames: Frames, path: Path) -> None:
    film, palette = _Film(result, frames, GIF_FRAMES, 100), _palette()
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in film.pictures())
    durations = [1000 // film.rate] * len(rest) + [1000 * _HOLD_SECONDS]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations if rest else durations[0], loop=0)


@style.own_settings()
def write_mp4(result: Recording, frames: Frames, path: Path) -> None:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise InputError("an .mp4 needs the extra `video`. Run pip install imageio-ffmpeg, or export a .gif.") from None
    film = _Film(result, frames, MP4_FRAMES, 160)
    source = f"-f rawvideo -pix_fmt rgb24 -s {film.size[0]}x{film.size[1]} -r {film.rate} -i -"
    options = f"-y -v error -xerror {source} -c:v libx264 -pix_fmt yuv420p -crf 20 -preset veryfast"
    # The library's own writer ignores how ffmpeg ended. An absolute path cannot be taken for an option or protocol.
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *options.split(), path.absolute()]
    with tempfile.TemporaryFile() as log:
        with suppress(BrokenPipeError), subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg:
            assert ffmpeg.stdin
            for picture in film.pictures():
                ffmpeg.stdin.write(picture.tobytes())
            ffmpeg.stdin.writelines([picture.tobytes()] * (_HOLD_SECONDS * film.rate))
        log.seek(0)
        said = style.plain(log.read().decode(errors="replace"), 200)
    if ffmpeg.returncode or said:
        raise RunError(f"ffmpeg could not write the film ({said or 'it was stopped'}). Check that the disk has space.")
