"""KML, KMZ and GPX, and the way in for the other formats that are XML."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Literal
from xml.etree.ElementTree import Element, ParseError, fromstring

from il_fly.files.text import decode
from il_fly.waypoints.formats import dji
from il_fly.waypoints.formats.maps import MAX_PARTS, MapShape
from il_fly.waypoints.formats.translation import read_inav
from il_fly.waypoints.items import Datum
from il_fly.waypoints.plan import Plan

_KML_DATUMS = {
    **dict.fromkeys(("", "clamptoground", "clamptoseafloor", "clampedtoground"), Datum.NONE),
    "absolute": Datum.SEA,
    "relativetoground": Datum.TERRAIN,
    "relativetoseafloor": Datum.TERRAIN,
}
_KML_KINDS: dict[str, Literal["point", "line", "area"]] = {
    "linestring": "line",
    "track": "line",
    "polygon": "area",
    "linearring": "area",
    "point": "point",
}


def read_kmz(data: bytes, limit_bytes: int) -> Plan | list[MapShape]:
    """What is in the archive's main file. Nothing is unpacked to disk, or past the limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            maps = [name for name in names if name.lower().endswith(".kml")]
            maps.sort(key=lambda name: name.lower() != "doc.kml")
            waylines = [name for name in names if name.lower().endswith(".wpml")]
            texts = [_unpacked(archive, name, limit_bytes) for name in waylines[:1] + maps[:1]]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise ValueError("the archive is damaged or encrypted") from None
    if not texts:
        raise ValueError("the archive holds no .kml file")
    return dji.read_wpml(*map(_parsed, texts)) if waylines else read_xml(texts[0])


def _unpacked(archive: zipfile.ZipFile, name: str, limit_bytes: int) -> str:
    member = archive.getinfo(name)
    if member.file_size > limit_bytes:
        raise ValueError(f"its KML unpacks to over {limit_bytes / 1e6:.0f} MB, the limit")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("the archive is not compressed as a KMZ should be")
    with archive.open(member) as file:
        return decode(file.read(limit_bytes)).strip()


def read_xml(text: str) -> Plan | list[MapShape]:
    """What is in a KML, GPX, DJI or INAV document."""
    root = _parsed(text)
    if root.tag == "gpx":
        return list(_gpx(root))
    if root.tag == "mission":
        return read_inav(root)
    if root.tag not in ("kml", "document"):
        raise ValueError("this XML is not KML, GPX, DJI's WPML or an INAV mission")
    return dji.read_wpml(root) if dji.is_wpml(root) else list(_kml(root))


def _parsed(text: str) -> Element:
    """The tree, with its tags in lower case and without their namespaces."""
    if "<!ENTITY" in text or "<!ATTLIST" in text:  # either can swell a small file without limit
        raise ValueError("it declares XML entities, which are not read. Remove its DOCTYPE")
    parts = text.count("<") - text.count("</") + text.count("=")
    if parts > MAX_PARTS or text.count(",") > 2 * MAX_PARTS:
        raise ValueError(f"it has over {MAX_PARTS:,} tags or corners, the limit")
    try:
        # The text is decoded already, so the encoding that it declares no longer holds.
        root = fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ParseError as error:
        raise ValueError(f"not valid XML: {error}") from None
    plain = cache(lambda tag: tag.rpartition("}")[2].lower())
    for element in root.iter():
        element.tag = plain(element.tag)
    return root


def _kml(root: Element) -> Iterator[MapShape]:
    """Lines come before tracks, whatever their order in the file."""
    facts: dict[Element, dict[str, str]] = {}
    for mark in (mark for mark in root.iter("placemark") if len(mark)):
        said = {"name": mark.findtext("name", "")}
        for entry in (*mark.iterfind("extendeddata/data"), *mark.iterfind("*/*/simpledata")):
            said[entry.get("name", "").lower()] = entry.findtext("value", entry.text or "").strip()
        facts |= dict.fromkeys((child for child in mark.iter() if child.tag in _KML_KINDS), said)
    rings = {ring for polygon in root.iter("polygon") for ring in polygon.iter("linearring")}
    for tag, kind in _KML_KINDS.items():
        for shape in (shape for shape in root.iter(tag) if len(shape) and shape not in rings):
            mode = shape.findtext("altitudemode", "").strip()
            if (datum := _KML_DATUMS.get(mode.lower())) is None:
                raise ValueError(f"its altitudeMode is {mode!r:.40}, which is not one of KML's")
            extrude = {"extrude": shape.findtext("extrude", "").strip() in ("1", "true")}
            yield MapShape(kind, _kml_rings(shape), datum, facts.get(shape, {}) | extrude)


def _kml_rings(shape: Element) -> list[list[str]]:
    holes = shape.findall("innerboundaryis/linearring/coordinates")
    outer = shape.find("outerboundaryis/linearring/coordinates")
    listed = [shape.find(".//coordinates") if outer is None else outer, *holes]
    texts = ("" if ring is None else ring.text or "" for ring in listed)
    rings = [" ".join(text.split()).replace(" ,", ",").replace(", ", ",").split() for text in texts]
    rings[0] += [",".join((place.text or "").split()) for place in shape.findall("coord")]
    return rings


def _gpx(root: Element) -> Iterator[MapShape]:
    for tag in ("rte", "trk"):
        for line in root.iter(tag):
            if points := [_gpx_position(point) for point in line.iter(f"{tag}pt")]:
                yield MapShape("line", [points], Datum.SEA, {"name": line.findtext("name", "")})
    for point in root.iter("wpt"):
        yield MapShape("point", [[_gpx_position(point)]], Datum.SEA)


def _gpx_position(point: Element) -> tuple[str, str, str | None]:
    return point.attrib["lon"], point.attrib["lat"], point.findtext("ele", "").strip() or None
