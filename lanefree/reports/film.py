"""A run as a GIF or an MP4."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from lanefree.base.errors import InputError, RunError
from lanefree.reports import scene, style
from lanefree.reports.folded import draw_folded
from lanefree.reports.incidents import Shields, crosses_of, involved, recent
from lanefree.reports.reading import Frames, Rows
from lanefree.reports.shapes import Shapes
from lanefree.reports.thinning import anchor_of, every_nth, focus_of
from lanefree.results.recording import Recording, scenario_of
from lanefree.results.verdict import headline

GIF_FRAMES, MP4_FRAMES = 300, 1200
_HOLD_SECONDS = 2
_HEADER, _FOOTER, _STRIP, _FOLDED_HEIGHT = 0.45, 0.35, 1.0, 3.4  # inches
_FOLLOWED_METRES = 160.0


class _Strip:
    """The whole of an open road under the picture, straightened and not to scale, with its vehicles by speed."""

    def __init__(self, figure: Figure, shapes: Shapes, bottom: float, height: float) -> None:
        """`bottom` and `height` are shares of the figure."""
        road, marks, place = shapes.road, shapes.landmarks, (bottom + 0.22 * height, 0.72 * height)
        assert marks.stretch
        axes = figure.add_axes((0.02, place[0], 0.88, place[1]))
        along = np.unique(np.clip([*marks.stretch, *marks.tapers], *marks.stretch))
        axes.fill_between(along, *road.edges_at(along), fc=style.ROAD, ec=style.MUTED, lw=0.6)
        axes.vlines(marks.detectors, *road.edges_at(marks.detectors), colors=style.DETECTOR, linewidths=1.2)
        axes.set(xlim=marks.stretch, ylim=road.middle + 0.56 * road.width * np.array([-1, 1]), yticks=[])
        axes.xaxis.set_major_formatter("{x:g} m")
        self._speeds = ScalarMappable(Normalize(0, road.speed_limit), style.SPEEDS)
        bar = figure.colorbar(self._speeds, figure.add_axes((0.925, place[0], 0.008, place[1])), format="{x:g} m/s")
        bar.set_ticks([0, road.speed_limit])
        for each in axes, bar.ax:
            each.spines[:].set_visible(False)
            each.tick_params(colors=style.MUTED, labelsize=7, length=2, pad=2)
        self._dots = axes.scatter([], [], 9, lw=0, zorder=3)
        self._window = Rectangle((0, 0.01), 1, 0.98, fill=False, lw=0.8)
        axes.add_artist(self._window).set_transform(axes.get_xaxis_transform())
        (self._crosses,) = axes.plot([], [], "x", color=style.UNSAFE, markersize=5, mew=1.3, zorder=4)

    def show(self, frame: Rows, crosses: Rows, along: float, width: float) -> None:
        """A box marks the `width` metres about `along` that the picture above shows."""
        self._dots.set(
            offsets=np.column_stack([frame["along"], frame["across"]]), fc=self._speeds.to_rgba(frame["speed"])
        )
        self._crosses.set_data(crosses["along"], crosses["across"])
        self._window.set(x=along - width / 2, width=width)


class _Film:
    """Draws a film's pictures from recorded frames. Nothing is interpolated."""

    def __init__(self, result: Recording, frames: Frames, most: int, dpi: int) -> None:
        self._result, self._scenario = result, scenario_of(result)
        self._shapes, self._focus = Shapes(self._scenario), focus_of(result.summary)
        self._frames = frames
        settings, total = self._scenario.settings, len(frames)
        interval = settings.period * settings.output.every
        stride = max(1, math.ceil((total - 1) / most), round(0.05 / interval))
        self.rate = 10 if stride == 1 and interval > 0.075 else 20
        self._wanted = every_nth(total, stride)
        self._times = frames.times[self._wanted]
        self._shields = Shields(result, self._times)
        self._marked = crosses_of(result, frames, self._shapes)
        self._pace = f"{stride * interval * self.rate:.3g}× real time"
        if stride > 1:
            self._pace += f", 1 in {stride:,} recorded times"
        compact, straight = self._shapes.compact, not self._scenario.road.geometry.bend
        width, height = (4.8, 4.8) if compact else (8.0, 2.4 if straight else 4.8)
        if self._shapes.folded:
            height = _FOLDED_HEIGHT
        self._aspect = width / (height - _HEADER - _FOOTER)
        # A road with inflows is also shown whole, since its queue is longer than any picture to scale.
        strip = _STRIP if settings.inflows else 0.0
        height += strip
        self._figure = figure = style.blank_figure((width, height), constrained=False)
        figure.set_dpi(dpi)
        self._canvas = FigureCanvasAgg(figure)
        self.size = self._canvas.get_width_height()
        self._axes = figure.add_axes((0, (_FOOTER + strip) / height, 1, 1 - (_HEADER + _FOOTER + strip) / height))
        self._strip = _Strip(figure, self._shapes, _FOOTER / height, strip / height) if strip else None
        self._axes.set_axis_off()
        top, bottom = 1 - _HEADER / height / 2, _FOOTER / height / 2
        self._title = figure.text(0.02, top, "", va="center", size=9, weight="bold", **style.LITERAL)
        self._clock = figure.text(0.02, bottom, "", va="center", size=8, color=style.MUTED)
        self._scale = figure.text(0.98, bottom, "", va="center", ha="right", size=8, color=style.MUTED)

    def pictures(self) -> Iterator[Image.Image]:
        for number, frame in enumerate(self._frames.each(scene.POSE, self._wanted)):
            self._draw(frame | {"shield": self._shields.at(number, frame["vehicle"])}, number)
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw(self, frame: Rows, number: int) -> None:
        axes, shapes, summary, now = self._axes, self._shapes, self._result.summary, self._times[number]
        culprits = self._focus if summary["violation"] else []
        # On a road with inflows the camera leaves its site only for the violation that ends the run.
        stays = shapes.landmarks.site is not None and not (culprits and self._scenario.settings.on_violation == "stop")
        leader, along = anchor_of(shapes, frame, [] if stays else self._focus)
        for artist in (*axes.collections, *axes.lines, *axes.texts):
            artist.remove()
        crosses = recent(self._marked, self._times[max(number - 1, 0)], now)
        red = involved(crosses) if self._scenario.settings.on_violation == "count" else culprits
        if shapes.folded:
            top = shapes.road.speed_limit
            draw_folded(axes, shapes, frame, self._aspect, (0.0, top), red, crosses)
            scale = f"the whole loop in rows of {axes.get_xlim()[1]:.0f} m; dark is at rest, and yellow {top:g} m/s"
            self._write(frame, number, scale)
            return
        if shapes.compact:
            view = scene.whole_view(shapes.box, self._aspect)
            scale = f"picture {view[1] - view[0]:.0f} m wide"
        else:
            view = scene.view_of(shapes, along, _FOLLOWED_METRES, self._aspect)
            scale = f"following vehicle {leader}; " * (leader >= 0)
            scale += f"picture {view[1] - view[0]:.0f} m wide, lines 20 m apart"
            scene.draw_milestones(axes, shapes, along, view[1] - view[0], 20)
        scene.draw_scene(axes, shapes, frame, view, red, numbers=False)
        scene.draw_crosses(axes, shapes, crosses, along)
        if self._strip:
            self._strip.show(frame, crosses, along, view[1] - view[0])
        self._write(frame, number, scale)

    def _write(self, frame: Rows, number: int, scale: str) -> None:
        """Finish a picture with its title, clock and scale."""
        summary, now, last = self._result.summary, self._times[number], number == len(self._times) - 1
        count = summary["vehicles"]
        name = f"{style.plain(summary['scenario'], 30)}: {count:,} vehicle{'s' * (count != 1)}"
        name += f", {len(frame['x']):,} on the road" * self._scenario.roster_changes
        self._title.set_text(style.plain(headline(summary) if last else name, int(12 * self._figure.get_figwidth()), 2))
        self._title.set_color(style.status_colour(summary["status"]) if last else style.INK)
        self._clock.set_text(f"t = {now:.2f} s    {self._pace}")
        self._scale.set_text(scale)
        self._canvas.draw()


def _palette() -> Image.Image:
    """One palette for all frames, so that nothing flickers and only changes need storing."""
    marks = style.UNSAFE, style.EVENT, style.SHIELD, style.DETECTOR, style.INK, style.MUTED
    on_road = [(ink, style.ROAD) for ink in (*style.COLOURS, *marks)]
    on_white = [(ink, "white") for ink in (style.INK, style.MUTED, style.SAFE, style.UNSAFE, style.UNFINISHED)]
    colours = [to_rgb("white"), to_rgb(style.ROAD), *style.SPEEDS(np.linspace(0, 1, 32))[:, :3]]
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
