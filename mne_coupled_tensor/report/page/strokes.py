"""What a figure draws, noted once and then written in each vector format.

Most of the time of ``savefig`` goes to placing ticks and text and to resampling images, which come out the
same in every format.
"""

from collections.abc import Callable
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_POINTS = 72  # In an inch. They are the unit of both SVG and PDF.


class Tracing(Figure):
    """A figure that repeats the strokes of another. ``font_for`` may swap the font of each text.

    Save it at the same ``dpi``, and before the other is changed or drawn again: they share their transforms.
    """

    def __init__(self, figure: Figure, dpi: float) -> None:
        width, height = figure.get_size_inches()
        super().__init__((width, height), layout="none")  # type: ignore[arg-type, unused-ignore]
        self.font_for: Callable[[str, FontProperties], FontProperties] = lambda _, font: font
        recorder = _Recorder(width * _POINTS, height * _POINTS, dpi)
        _as_saved(figure)
        figure.set_dpi(_POINTS)
        figure.draw(MixedModeRenderer(figure, width, height, dpi, recorder))  # type: ignore[arg-type]
        self._strokes = recorder.strokes

    def draw(self, renderer: RendererBase) -> None:
        """Give each stroke to the renderer of a file."""
        for method, style, args, options in self._strokes:
            if method == "draw_text":
                x, y, text, font, *rest = args
                y = self.bbox.height - y if renderer.flipy() else y
                args = x, y, text, self.font_for(text, font), *rest
            if style is not None:
                args = _copy(style, renderer), *args
            getattr(renderer, method)(*args, **options)


def _as_saved(figure: Figure) -> None:
    """Give a figure the background that ``savefig`` would."""
    if rcParams["savefig.transparent"]:
        panels: list[Any] = figure.findobj(Axes)
        for part in figure, *panels:
            part.patch.set(facecolor="none", edgecolor="none")
    elif rcParams["savefig.facecolor"] != "auto":
        figure.set_facecolor(rcParams["savefig.facecolor"])


def _copy(style: GraphicsContextBase, renderer: RendererBase) -> GraphicsContextBase:
    copy = renderer.new_gc()
    copy.copy_properties(style)
    return copy


def _noting(method: str) -> Any:
    """Return a renderer's method that notes its arguments, which differ between releases of Matplotlib."""

    def note(self: "_Recorder", *args: Any, **options: Any) -> None:
        if isinstance(args[0], GraphicsContextBase):  # An artist may change it for its next stroke.
            self.strokes.append((method, _copy(args[0], self), args[1:], options))
        else:
            self.strokes.append((method, None, args, options))

    return note


class _Recorder(RendererBase):
    """Answers an artist's questions as the renderers of SVG and PDF do, and draws nothing."""

    open_group = _noting("open_group")
    close_group = _noting("close_group")
    draw_path = _noting("draw_path")
    draw_markers = _noting("draw_markers")
    draw_path_collection = _noting("draw_path_collection")
    draw_gouraud_triangles = _noting("draw_gouraud_triangles")
    draw_image = _noting("draw_image")
    draw_text = _noting("draw_text")

    def __init__(self, width: float, height: float, dpi: float) -> None:
        super().__init__()
        self.strokes: list[tuple[str, GraphicsContextBase | None, tuple[Any, ...], dict[str, Any]]] = []
        self._size, self._dpi = (width, height), dpi

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def get_image_magnification(self) -> float:
        return self._dpi / _POINTS

    def option_scale_image(self) -> bool:
        return True

    def option_image_nocomposite(self) -> bool:
        return not rcParams["image.composite_image"]

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return text_to_path.get_text_width_height_descent(s, prop, ismath)
