"""The report: one HTML file that opens offline, and calls no one unless its reader asks for the street map.

The templates escape all text, and the page's policy lets no script run but the two that are written here.
"""

import base64
import hashlib
import re
from importlib.resources import files
from urllib.parse import urlsplit

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bnp import __version__
from bnp.api.result import Result
from bnp.exports import wording
from bnp.exports.drawing import NO_MAP
from bnp.exports.drivers import sheets_of
from bnp.exports.overview import overview_of
from bnp.exports.report.scene import scene_of
from bnp.exports.report.timeline import timeline_of

STREET_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OWN, _LEAFLET = files(__name__) / "assets", files("xstatic.pkg.leaflet") / "data"
_STYLES = ("page.css", "map.css", "timeline.css", "sheets.css", "print.css")


def report_html(result: Result) -> bytes:
    sheets = sheets_of(result)
    scene = scene_of(result, sheets)
    styles = [(_OWN / name).read_text("utf-8") for name in _STYLES]
    scripts = ["\n".join((_OWN / name).read_text("utf-8") for name in ("map.js", "page.js"))]
    if scene is not None:
        styles.insert(0, (_LEAFLET / "leaflet.css").read_text("utf-8"))
        scripts.insert(0, re.sub(r"//# sourceMappingURL.*", "", (_LEAFLET / "leaflet.js").read_text("utf-8")))
    page = _templates().get_template("page.html")
    text = page.render(
        result=result,
        overview=overview_of(result, sheets),
        sheets=sheets,
        scene=scene,
        no_map=wording.sentence(NO_MAP),
        timeline=timeline_of(result, sheets) if sheets else None,
        tiles=STREET_TILES,
        policy=_policy(scripts),
        styles=map(Markup, styles),
        scripts=map(Markup, scripts),
        version=__version__,
    )
    return text.encode("utf-8")


def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(__name__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: wording.legible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _policy(scripts: list[str]) -> str:
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed, tiles = " ".join(f"'sha256-{digest}'" for digest in digests), urlsplit(STREET_TILES)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        f"img-src data: {tiles.scheme}://{tiles.netloc}; base-uri 'none'; form-action 'none'"
    )
