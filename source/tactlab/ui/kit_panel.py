"""The Isaac Sim panel: widgets over `panel_model`. Only Kit can import it, and it has not been run there."""

import time
from collections.abc import Callable
from functools import partial

import carb.eventdispatcher
import omni.ext
import omni.kit.app
import omni.kit.commands
import omni.usd
from omni import ui
from omni.kit.menu.utils import MenuItemDescription, add_menu_items, remove_menu_items

from tactlab.errors import TactLabError
from tactlab.ui.panel_model import AttachTool, live_view
from tactlab.ui.readout import HEIGHT

FRAME_PERIOD = 1 / 20


class TactLabAttachGelCommand(omni.kit.commands.Command):
    """Puts an edit on Kit's undo stack."""

    def __init__(self, edit: Callable[[], Callable[[], None]]) -> None:
        self._edit = edit

    def do(self) -> None:
        """Apply the edit, and keep the function that undoes it."""
        self._undo = self._edit()

    def undo(self) -> None:
        """Take the edit back."""
        self._undo()


class TactLabPanel(omni.ext.IExt):
    """The Isaac Sim extension: a window that attaches a gel to a body, and shows a running sensor's image."""

    def on_startup(self, extension_id: str) -> None:
        """Open the window, and register its menu item, its command and its update at each frame."""
        self._tool, self._drawn_at = AttachTool(omni.usd.get_context().get_stage), 0.0
        self._window = ui.Window("TactLab", width=380, height=520)
        with self._window.frame, ui.VStack(spacing=6, height=0):
            self._add_widgets()
        self._menu = [MenuItemDescription(name="TactLab", onclick_fn=lambda: setattr(self._window, "visible", True))]
        add_menu_items(self._menu, "Window")
        omni.kit.commands.register(TactLabAttachGelCommand)
        self._updates = carb.eventdispatcher.get_eventdispatcher().observe_event(
            event_name=omni.kit.app.GLOBAL_EVENT_UPDATE, on_event=self._draw_live, observer_name="TactLab panel"
        )

    def on_shutdown(self) -> None:
        """Remove all that `on_startup` added, and any preview."""
        self._updates = None  # Dropping the guard ends the observation.
        self._tool.clear_preview()
        omni.kit.commands.unregister(TactLabAttachGelCommand)
        remove_menu_items(self._menu, "Window")
        self._window.destroy()

    def _add_widgets(self) -> None:
        ui.Button("Gel from selection", clicked_fn=partial(self._act, lambda: self._tool.choose_gel(_selection())))
        ui.Button("Body from selection", clicked_fn=partial(self._act, lambda: self._tool.choose_body(_selection())))
        self._choices = ui.Label("", word_wrap=True)
        with ui.HStack():
            ui.Label("Distance [mm]")
            self._distance = ui.FloatDrag(min=0.0, max=50.0, step=0.05).model
            self._distance.set_value(1e3 * self._tool.distance)
        with ui.HStack():
            ui.Button("Preview", clicked_fn=partial(self._act, self._tool.preview))
            ui.Button("Apply", clicked_fn=partial(self._act, self._apply))
        self._status = ui.Label("", word_wrap=True)
        self._pixels = ui.ByteImageProvider()
        ui.ImageWithProvider(self._pixels, height=HEIGHT)
        self._caption = ui.Label("")

    def _act(self, action: Callable[[], str]) -> None:
        self._tool.distance = self._distance.get_value_as_float() / 1e3
        try:
            self._status.text = action()
        except TactLabError as error:
            self._status.text = str(error)
        self._choices.text = f"Gel: {self._tool.gel}\nBody: {self._tool.body}"

    def _apply(self) -> str:
        omni.kit.commands.execute("TactLabAttachGelCommand", edit=self._tool.edit())
        return "Attached. Edit > Undo takes it back."

    def _draw_live(self, event: object) -> None:
        if self._window.visible and time.monotonic() > self._drawn_at + FRAME_PERIOD:
            picture, self._caption.text = live_view(_selection())
            if picture is not None:
                self._pixels.set_bytes_data(picture.flatten().data, [picture.shape[1], picture.shape[0]])
            self._drawn_at = time.monotonic()


def _selection() -> list[str]:
    return omni.usd.get_context().get_selection().get_selected_prim_paths()
