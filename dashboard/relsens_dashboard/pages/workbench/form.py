"""The editor in a browser. `static/form.js` is that side."""

import json
from functools import cache
from typing import Any

from relsens_dashboard.assets import Asset, AssetFolder, static
from relsens_dashboard.pages.workbench.editing import Editing
from relsens_dashboard.view import Screen


@cache
def _joined(*names: str) -> Asset:
    return Asset.of("\n".join(map(static, names)), names[0].rpartition(".")[2])


def form(editing: Editing, folder: AssetFolder | None) -> Screen:
    """A component that shows each reply of the editor, and sends it what the visitor does."""
    script = _joined("typeset.js", "morph.js", "drafts.js", "form.js")
    screen = Screen(editing.send, script, [_joined("style.css", "form.css")], folder)

    def show(*events: Any) -> None:
        if (reply := editing.reply) is not None:
            screen.words = json.dumps(reply.words, ensure_ascii=False)
            for name, content in reply.files:
                screen.offer(name, content)

    editing.param.watch(show, "reply")
    show()
    return screen
