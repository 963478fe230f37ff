"""KML, KMZ and GPX, and the way in for the other formats that are XML."""

import io
import re
import zipfile
import zlib
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from il_fly.files.numbers import finite
from il_fly.files.text import decode
from il_fly.waypoints.formats import dji, inav
from il_fly.waypoints.items import Datum
from il_fly.waypoints.route import Point, Route, line_route

_KML_DATUMS = {
    **dict.fromkeys(("", "clamptoground", "clamptoseafloor", "clampedtoground"), Datum.NONE),
    "absolute": Datum.SEA,
    "relativetoground": Datum.TERRAIN,
    "relativetoseafloor": Datum.TERRAIN,
}


def read_kmz(data: bytes, limit_bytes: int) -> Route:
    """The route of the archive's main file. Nothing is unpacked to disk, or past the limit."""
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


def read_xml(text: str) -> Route:
    """The route of a KML, GPX, DJI or INAV document."""
    root = _parsed(text)
    if root.tag == "gpx":
        return _gpx(root)
    if root.tag == "mission":
        return inav.read_mission(root)
    if root.tag not in ("kml", "document"):
        raise ValueError("this XML is not KML, GPX, DJI's WPML or an INAV mission")
    return dji.read_wpml(root) if dji.is_wpml(root) else _kml(root)


def _parsed(text: str) -> Element:
    """The tree, with its tags in lower case and without their namespaces."""
    try:
        # The text is decoded already, so the encoding that it declares no longer holds.
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise ValueError(
            "it declares XML entities, which are not read. Remove its DOCTYPE"
        ) from None
    except ParseError as error:
        raise ValueError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _kml(root: Element) -> Route:
    lines = [_kml_points(shape) for tag in ("linestring", "track") for shape in root.iter(tag)]
    rings = [_kml_points(shape) for shape in root.iter("polygon")]
    marks = [point for shape in root.iter("point") for point in _kml_points(shape)]
    return line_route(lines + rings, marks, ring=bool(rings) and not lines)


def _kml_points(shape: Element) -> list[Point]:
    mode = shape.findtext("altitudemode", "").strip()
    if (datum := _KML_DATUMS.get(mode.lower())) is None:
        raise ValueError(f"its altitudeMode is {mode!r:.40}, which is not one of KML's")
    listed = re.sub(r"\s*,\s*", ",", shape.findtext(".//coordinates", ""))
    places = [place.split(",") for place in listed.split()]
    places += [(place.text or "").split() for place in shape.iter("coord")]
    points = []
    for place in places:
        if len(place) not in (2, 3):
            raise ValueError(f"{','.join(place)!r:.60} is not longitude,latitude[,altitude]")
        lon_deg, lat_deg, *height_m = map(finite, place)
        points.append(Point(lat_deg, lon_deg, sum(height_m), datum if height_m else Datum.NONE))
    return points


def _gpx(root: Element) -> Route:
    lines = [
        [_gpx_point(point) for point in line.iter(f"{tag}pt")]
        for tag in ("rte", "trk")
        for line in root.iter(tag)
    ]
    return line_route([line for line in lines if line], [_gpx_point(p) for p in root.iter("wpt")])


def _gpx_point(point: Element) -> Point:
    lat_deg, lon_deg = finite(point.attrib["lat"]), finite(point.attrib["lon"])
    if elevation := point.findtext("ele", "").strip():
        return Point(lat_deg, lon_deg, finite(elevation), Datum.SEA)
    return Point(lat_deg, lon_deg)
