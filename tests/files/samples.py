"""One route, of two 100 m legs at 30 m, in every format."""

import io
import json
import struct
import zipfile

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from il_fly.route.geodesy import to_geodetic

ORIGIN = (47.4, 8.5)
PLACES = np.column_stack(to_geodetic([0, 100, 100], [0, 0, 100], ORIGIN)).round(8).tolist()


def item(command, frame, *params):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [*params, *[0] * 7][:7],
    }


def waypoints(frame=3, height=30):
    return [item(16, frame, 0, 0, 0, None, *place, height) for place in PLACES]


def plan(items, **others):
    for number, entry in enumerate(items, 1):
        entry["doJumpId"] = number
    mission = {"items": items, "plannedHomePosition": [*ORIGIN, 400], "firmwareType": 12}
    return json.dumps({"fileType": "Plan", "mission": mission, **others})


def kml(mode="absolute", height=430):
    line = " ".join(f"{lon},{lat},{height}" for lat, lon in PLACES)
    return (
        '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>'
        f"<LineString><altitudeMode>{mode}</altitudeMode><coordinates>{line}</coordinates></LineString></Placemark></kml>"
    )


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("doc.kml"), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _old(entry):
    return entry | {"params": entry["params"][:4], "coordinate": entry["params"][4:]}


_SCAN = {
    "type": "ComplexItem",
    "complexItemType": "CorridorScan",
    "TransectStyleComplexItem": {"Items": waypoints()},
}
ROUTES = {
    "simple.plan": plan(waypoints()),
    "sea.plan": plan(waypoints(0, 430)),
    "old.plan": plan([_old(entry) for entry in waypoints()]),
    "corridor.plan": plan([_SCAN]),
    "r.waypoints": "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t47.4\t8.5\t400\t1\n"
    + "".join(
        f"{n}\t0\t3\t16\t0\t0\t0\t0\t{lat}\t{lon}\t30\t1\n"
        for n, (lat, lon) in enumerate(PLACES, 1)
    ),
    "r.kml": kml(),
    "r.kmz": zipped(kml()),
    "r.gpx": "<gpx><trk><trkseg>"
    + "".join(f'<trkpt lat="{lat}" lon="{lon}"><ele>430</ele></trkpt>' for lat, lon in PLACES)
    + "</trkseg></trk></gpx>",
    "r.geojson": json.dumps(
        {
            "type": "Feature",
            "geometry": {
                "type": "LineString",
                "coordinates": [[lon, lat, 30] for lat, lon in PLACES],
            },
        }
    ),
    "degrees.csv": "lat,lon,height_m\n" + "".join(f"{lat},{lon},30\n" for lat, lon in PLACES),
    "metres.csv": "north_m,east_m,height_m\n0,0,30\n100,0,30\n100,100,30\n",
    "bare.csv": "0,0,30\n100,0,30\n100,100,30\n",
    "excel.csv": "Route Süd\r\n\r\n Latitude ; LONGITUDE ;Height (m)\r\n;;\r\n".encode("cp1252")
    + "".join(f"{lat};{lon};30\r\n" for lat, lon in PLACES).replace(".", ",").encode(),
}

LOG_HEADER = "t_s,north_m,east_m,down_m,vn_mps,ve_mps,vd_mps,voltage_v,current_a"


def log_rows(time=1, volts=1):
    """Ten seconds north at 5 m/s, on 1,680 J."""
    return "".join(
        f"{time * k / 10:g},{k / 2},0.0,-15.0,5.0,0.0,0.0,{16.0 * volts},{10 + k / 100}\n"
        for k in range(101)
    )


LOG = f"{LOG_HEADER}\n{log_rows()}"


def dataflash():
    """4.9 s north at 5 m/s, with packs that give 160 W and 320 W."""
    kinds = {
        128: ("FMT", "BBnNZ", "<BB4s16s64s", "Type,Length,Name,Format,Columns"),
        1: ("POS", "QLLf", "<Qiif", "TimeUS,Lat,Lng,RelHomeAlt"),
        2: ("XKF1", "QBffffff", "<QB6f", "TimeUS,C,VN,VE,VD,PN,PE,PD"),
        3: ("BAT", "QBff", "<QBff", "TimeUS,Inst,Volt,Curr"),
    }

    def record(kind, *values):
        return bytes([0xA3, 0x95, kind]) + struct.pack(kinds[kind][2], *values)

    records = [
        record(
            128,
            kind,
            3 + struct.calcsize(layout),
            name.encode(),
            letters.encode(),
            columns.encode(),
        )
        for kind, (name, letters, layout, columns) in kinds.items()
    ]
    for k in range(50):
        t_us, (lat, lon) = 1_000_000 + 100_000 * k, to_geodetic(k / 2, 0, ORIGIN)
        records.append(record(1, t_us, round(float(lat) * 1e7), round(float(lon) * 1e7), 15))
        records += [record(2, t_us, core, 5 + 9 * core, 0, 0, k / 2, 0, -15) for core in (0, 1)]
        records += [record(3, t_us, pack, 16, 10 + 10 * pack) for pack in (0, 1)]
    return b"".join(records)


def tlog():
    """4.9 s of a 75.534 V pack at 10 A, recorded from a simulation at ten times real time."""
    autopilot, gimbal = (mavlink.MAVLink(None, 1, component) for component in (1, 154))
    records = []
    for k in range(50):
        battery = mavlink.MAVLink_battery_status_message(
            0, 0, 0, 0, [65534, 10000, *[65535] * 8], 1000, 0, 0, 50
        )
        messages = [
            (autopilot, mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3)),
            (
                autopilot,
                mavlink.MAVLink_local_position_ned_message(100 * k, k / 2, 0, -15, 5, 0, 0),
            ),
            (autopilot, battery),
            (gimbal, battery),
        ]
        records += [
            struct.pack(">Q", 1_700_000_000_000_000 + 10_000 * k) + m.pack(sender)
            for sender, m in messages
        ]
    return b"".join(records)
