"""What every panel does: follow the active layer, work in the background, keep a result live."""

import time
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import napari
from magicgui.widgets import Container, ProgressBar, PushButton, Widget
from qtpy.QtCore import QTimer

from ..._io.picture import Plane
from ..._recipe.base import Recipe, assemble
from ..._tree.threads import Progress, progress_between
from ..cache import cache_of, trim
from ..follower import Follower
from ..plane_stack import PlaneStack
from ..ranges import Scales
from ..results import Output, Results
from ..runner import Runner
from ..source import Source, read_source
from ..widgets.layout import append_scrolling, append_wide, note, row, tight
from ..widgets.source_fields import SourceFields

_NO_LAYER = "Select an image or labels layer."


class LivePanel(Container):
    """A subclass makes its fields, calls `_arrange`, and fills in the methods marked as hooks."""

    recipe_type: ClassVar[type[Recipe]]

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        viewer = viewer or napari.current_viewer()
        # napari hands panels a proxy, through which no layer would be identical to itself.
        self._viewer = getattr(viewer, "__wrapped__", viewer)
        self._source: Source | None = None
        self._sessions: weakref.WeakKeyDictionary[Any, Results] = weakref.WeakKeyDictionary()
        self._quiet = self._docked = False
        self._runner = Runner(self._show_progress, self._show_error, self._show_idle)
        self._follower = Follower(self._viewer, self._source_of, self._switched, self._edited)

        self._fields = SourceFields()
        self.axes, self.level = self._fields.axes, self._fields.level
        self.connectivity, self.physical = self._fields.connectivity, self._fields.physical
        self.layer_name = note(name="layer_name", label="Layer", tooltip="The active layer.")
        self.run = _button("run", "Run", "Filter the layer. From then on it follows each change.")
        self.keep = _button("keep", "Keep", "Keep this result as it is, and start another.")
        self.all_planes = _button(
            "all_planes", "All planes", "Filter every plane now, not each as it is viewed."
        )
        self.cancel = _button("cancel", "Cancel", "Stop the work under way.")
        self.progress = ProgressBar(name="progress", min=0, max=100, value=0)
        self.progress.native.setTextVisible(False)
        self.progress.native.setFixedHeight(6)
        self.status = note(name="status")
        self._slow = QTimer(self.native)  # quick work shows no progress, which would flicker
        self._slow.setSingleShot(True)
        self._slow.setInterval(200)
        self._slow.timeout.connect(self._show_busy)

    # Hooks

    def _settings(self) -> dict[str, Any]:
        """The recipe's settings that the subclass's own fields hold."""
        raise NotImplementedError

    def _show_settings(self, recipe: Any) -> None:
        raise NotImplementedError

    def _adapt(self, scales: Scales, new_layer: bool) -> None:
        """Fit the fields to the source."""
        raise NotImplementedError

    def _outputs(self, source: Source, recipe: Any) -> Sequence[Output]:
        raise NotImplementedError

    def _advice(self, recipe: Any) -> str:
        """What the user should know of these settings."""
        return ""

    # Set-up

    def _arrange(self, fields: Sequence[Widget], extras: Sequence[Widget]) -> None:
        """Lay out the main fields, the buttons, and under them whatever may scroll."""
        self.extend([self.layer_name, self.axes, self.level, *fields])
        append_wide(self, self.run)
        append_wide(self, row(self.keep, self.all_planes, self.cancel))
        append_wide(self, self.progress)
        append_scrolling(self, tight(Container(widgets=[self.status, *extras], labels=False)))
        self.margins = (6, 4, 6, 2)
        self.native.layout().setSpacing(4)

        self.run.clicked.connect(self._run)
        self.keep.clicked.connect(self._keep)
        self.all_planes.clicked.connect(lambda: self._refilter(whole=True))
        self.cancel.clicked.connect(self._cancel)
        self.axes.changed.connect(self._regroup)
        self.level.changed.connect(self._choose_level)
        self.connectivity.changed.connect(self._changed)
        self.native_parent_changed.connect(self._reparented)
        self._follower.start()
        self._switched()

    def _reparented(self) -> None:
        """napari closes a panel by taking it out of its dock."""
        docked = self.native.parent() is not None
        if docked and not self._docked:
            self._follower.start()
        elif self._docked and not docked:
            self._leave()
        self._docked = docked

    def _leave(self) -> None:
        self._runner.cancel()
        self._follower.stop()
        self._sessions.clear()

    def close(self) -> None:
        self._leave()
        super().close()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Change fields without filtering after each."""
        was_quiet, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = was_quiet

    # The source

    @property
    def _session(self) -> Results | None:
        layer = self._follower.layer
        return None if layer is None else self._sessions.get(layer)

    def _source_of(self, layer: Any) -> Any:
        """Selecting a live result, say to change its contrast, leaves the panel on its source."""
        for source, results in self._sessions.items():
            if source in self._viewer.layers and layer in results.layers(self._viewer).values():
                return source
        return layer

    def _switched(self) -> None:
        for layer in [layer for layer in self._sessions if layer not in self._viewer.layers]:
            self._runner.cancel(self._sessions.pop(layer))
        self._source = None
        if self._follower.layer is not None:
            with self._quietly():
                source = self._read_layer(new_layer=True)
                source.cache.doubt()  # nobody was watching it
                recipe = source.cache.recipes.get(self.recipe_type.kind)
                if recipe is not None:
                    self._show_recipe(recipe)
        self.layer_name.value = self._source.name if self._source else "none"
        self._say(self._greeting())
        self._show_buttons()

    def _greeting(self) -> str:
        if self._source is None:
            return _NO_LAYER
        picture = self._source.picture
        if picture.axes_are_guessed and len(picture.space_axes) > 2:
            return "Press Run. This is taken as a volume; untick any axis that is time or channels."
        return "Press Run."

    def _read_layer(self, new_layer: bool = False) -> Source:
        layer, before = self._follower.layer, self._source
        cache = cache_of(layer)
        data, state, layer_type = layer.as_layer_data_tuple()
        source = read_source(data, state, layer_type, cache, cache.level)
        form = source.picture.axes, source.placement["axis_labels"]
        if before is None or form != self._form:
            self.axes.offer(source)
        elif self.axes.value != source.picture.axes:
            source = source.with_axes(self.axes.value)
        self._form: Hashable = form
        self._source = source
        with self._quietly():
            self._fields.offer(source)
            self._adapt(Scales.of(source), new_layer)
        self.layer_name.value = source.name
        return source

    def _edited(self, pixels: bool) -> None:
        if self._source is not None and not self._follower.paused:
            source = self._read_layer()
            if pixels:
                source.cache.doubt()
            self._changed()

    def _regroup(self) -> None:
        if self._source is not None:
            session = self._session
            self._read_layer(new_layer=not (session and session.live))
            self._changed()

    def _choose_level(self, level: int) -> None:
        if self._source is not None:
            self._source.cache.level = level
            self._regroup()

    # The recipe

    def _recipe(self) -> Any:
        settings = {"axes": self.axes.value, "connectivity": self.connectivity.value}
        return self.recipe_type(**settings, **self._settings())

    def _show_recipe(self, recipe: Recipe) -> None:
        with self._quietly():
            if recipe.axes is not None and len(recipe.axes) == len(self.axes.value):
                self.axes.value = recipe.axes
            self.connectivity.value = min(recipe.connectivity, len(self.connectivity.choices))
            self._show_settings(recipe)
        self._changed()

    # Filtering

    def _changed(self) -> None:
        if self._quiet or self._source is None:
            return
        if self._session and self._session.live:
            self._refilter()
        elif (recipe := self._checked_recipe()) is not None:
            self._say(f"{self._greeting()} {self._advice(recipe)}")

    def _checked_recipe(self) -> Any:
        try:
            return self._recipe()
        except (ValueError, TypeError) as error:
            self._runner.cancel(self._session or "nothing")  # its report would hide the message
            self._show_error(error)
            return None

    def _run(self) -> None:
        if self._source is None:
            self._say(_NO_LAYER, problem=True)
            return
        self._read_layer().cache.doubt()
        self._sessions.setdefault(self._follower.layer, Results()).live = True
        self._refilter()
        self._show_busy()

    def _keep(self) -> None:
        """A kept result must not depend on pixels that may change, so its planes are finished."""
        if self._source is not None and self._session is not None:
            if self._runner.busy or (self._source.in_memory and self._is_lazy()):
                self._refilter(whole=self._source.in_memory)
            self._sessions[self._follower.layer] = fresh = Results()
            fresh.live = True
            self._refilter()

    def _cancel(self) -> None:
        self._runner.cancel()
        if self._session is not None:
            self._session.live = False
        self._say("Cancelled. Press Run to start again.")

    def _refilter(self, whole: bool = False) -> None:
        source, session, layer = self._source, self._session, self._follower.layer
        if source is None or session is None or (recipe := self._checked_recipe()) is None:
            return
        source.cache.remember(recipe)
        if source.picture.is_labels and not layer.visible:
            source.cache.doubt()  # undo on a hidden layer fires no event at all
        planes, outputs = recipe.planes(source.picture), self._outputs(source, recipe)
        on_screen = source.planes_on_screen(planes, layer, self._viewer.dims)
        lazy = not whole and 0 < len(on_screen) < len(planes.indices())

        def make(output: Output, progress: Progress) -> Any:
            def compute(plane: Plane, progress: Progress) -> Any:
                return output.compute(source.structure(recipe, plane, progress), plane)

            if lazy:
                return PlaneStack(planes, compute, on_screen, progress)
            return assemble(planes, compute, progress)

        def work(progress: Progress) -> tuple[list[Any], float]:
            start, count = time.perf_counter(), len(outputs)
            arrays = [
                make(output, progress_between(progress, i / count, (i + 1) / count))
                for i, output in enumerate(outputs)
            ]
            trim()  # new attributes have made the trees larger
            return arrays, time.perf_counter() - start

        def deliver(outcome: tuple[list[Any], float]) -> None:
            arrays, seconds = outcome
            with self._changing_layers():
                for output, data in zip(outputs, arrays, strict=True):
                    session.show(self._viewer, layer, source, recipe, output, data)
            what = "Filtered the plane on screen" if lazy else "Filtered"
            took = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.0f} ms"
            if session is self._session:
                self._say(f"{what} in {took}. {self._advice(recipe)}")
                self._shown(recipe)

        key = whole, source.picture.shape, recipe.axes, recipe.build_key(source.picture)
        self._submit(session, work, deliver, key)

    def _shown(self, recipe: Any) -> None:
        """Hook: a new result is on screen."""

    @contextmanager
    def _changing_layers(self) -> Iterator[None]:
        """Adding a layer selects it for a moment, which the panel must not follow."""
        self._follower.paused = True
        try:
            yield
        finally:
            self._follower.paused = False

    def _submit(
        self,
        slot: Hashable,
        work: Callable[[Progress], Any],
        deliver: Callable[[Any], None],
        key: Hashable = None,
    ) -> None:
        def deliver_and_rearm(outcome: Any) -> None:
            deliver(outcome)
            self._slow.start()

        self._runner.submit(slot, work, deliver_and_rearm, key)
        if not self._slow.isActive():
            self._slow.start()

    def _plane_on_screen(self, source: Source, recipe: Recipe) -> Plane:
        planes = recipe.planes(source.picture)
        indices = source.planes_on_screen(planes, self._follower.layer, self._viewer.dims)
        return planes[indices[len(indices) // 2]]

    def _is_lazy(self) -> bool:
        layers = self._session.layers(self._viewer).values() if self._session else ()
        return any(isinstance(layer.data, PlaneStack) for layer in layers)

    # Feedback

    def _say(self, text: str, problem: bool = False) -> None:
        self.status.value = text.strip()
        if problem != bool(self.status.native.styleSheet()):
            self.status.native.setStyleSheet("color: #e8684a" if problem else "")

    def _show_error(self, error: Exception) -> None:
        self._say(str(error) or type(error).__name__, problem=True)
        if not isinstance(error, ValueError | TypeError | MemoryError | OSError):
            raise error  # a fault of ours: napari shows its traceback

    def _show_busy(self) -> None:
        if self._runner.busy:
            self.cancel.enabled = True
            self._say("Working…")

    def _show_progress(self, fraction: float) -> None:
        if self.cancel.enabled:
            self.progress.value = round(100 * fraction)

    def _show_idle(self) -> None:
        self._slow.stop()
        self.progress.value = 0
        self._show_buttons()

    def _show_buttons(self) -> None:
        self.cancel.enabled = self._runner.busy
        self.keep.enabled = bool(self._session and self._session.layers(self._viewer))
        self.all_planes.visible = self._is_lazy()


def _button(name: str, text: str, tooltip: str) -> PushButton:
    return PushButton(name=name, text=text, tooltip=tooltip)
