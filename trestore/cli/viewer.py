"""A picture on the HTML page, before and after, with the controls that steer its command."""

import base64
import json
from collections.abc import Sequence
from html import escape

import click

from trestore.cli.invocation import for_shell, open_options, typed_options
from trestore.media.images.views import BeforeAfter, Embedded

_LEAST_SIDE = 640  # smaller pictures are shown enlarged, by a whole factor
#: What the page sets itself, and what concerns a run and not its picture.
_NOT_KEPT = """amount region report page recursive jobs scheduler skip_existing skip_unchanged json
    quiet"""


def viewer(view: BeforeAfter, command: Sequence[str], without: Sequence[str] = ()) -> str:
    """`command` begins the one that remakes the picture; the options that were given follow."""
    given, (width, height) = click.get_current_context().params, view.before.size
    most = 1 if given["amount"] is None else given["amount"]
    boxed = view.frame and open_options()["--region"]
    setup = {
        "command": for_shell([*command, *typed_options([*_NOT_KEPT.split(), *without])]),
        "regions": given["region"],
        "most": most,
        "size": view.before.size,
        "frame": view.frame,
    }
    zoom = max(_LEAST_SIDE // max(width, height), 1)
    style = f"--width:{zoom * width}px;--aspect:{width / height:.6g}"
    style += ";image-rendering:pixelated" * (zoom > 1)
    notes = [
        view.caption,
        "Shown as JPEG" * (view.before.format == "jpeg"),
        "Before on the left, after on the right" if view.after else "Nothing was changed",
        "Click a place to see it at 1:1",
    ]
    after = _layer("after", view.after) if view.after else ""
    return f"""<figure class="viewer{" still" * (not after)}" style="{style}"
data-setup="{escape(json.dumps(setup))}">
<div class="slider" tabindex="0">{after}{_layer("before", view.before)}
<div class="marks"><div><div class="box" hidden></div></div></div></div>
<div class="controls">
<input class="split" type="range" step="0.5" value="50" aria-label="before or after">
<button class="zoom" type="button" aria-pressed="false">Zoom 1:1</button></div>
<figcaption>{"".join(f"{note}. " for note in notes if note)}</figcaption>
<div class="controls steering">
<label class="share">Amount <input class="amount" type="range" max="{most}" step="any"
value="{most}"><output></output></label>
<span{" hidden" * (not boxed)}><button class="frame" type="button" aria-pressed="false">Only a box
</button><input class="region" aria-label="X,Y,W,H" placeholder="X,Y,W,H" size="17"></span></div>
<p class="note" hidden>Drag on the picture to draw the box, or inside it to move it. What you did
not give is estimated anew from the box alone, so the result there can differ from this preview.</p>
<div class="controls command"><code></code><button class="copy" type="button">Copy</button></div>
</figure>"""


def data_uri(image: Embedded) -> str:
    return f"data:image/{image.format};base64,{base64.b64encode(image.content).decode()}"


def _layer(name: str, image: Embedded) -> str:
    return f'<div class="{name}"><img alt="{name}" src="{data_uri(image)}"></div>'
