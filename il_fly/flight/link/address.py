"""Connection strings, in MAVSDK's spelling or MAVProxy's."""

import re

from il_fly.errors import InputError

SIM = "sim"
_NETWORK = re.compile(r"(udp|tcp)(in|out)?:(//)?([\w.\-]*):(\d{1,5})", re.IGNORECASE)
_SERIAL = re.compile(
    r"(?:(serial(?:_flowcontrol)?)://)?(/[^,]+?|COM\d+)(?:[,:]\s*(\d+))?", re.IGNORECASE
)
_DEFAULT_BAUD = 57600


def parse_connection(text: str) -> str:
    """`SIM`, or the URL as MAVSDK wants it."""
    text = text.strip()
    if text.lower() == SIM:
        return SIM
    if found := _SERIAL.fullmatch(text):
        scheme, device, baud = found.groups()
        return f"{(scheme or 'serial').lower()}://{device}:{baud or _DEFAULT_BAUD}"
    found = _NETWORK.fullmatch("udp:" + text if re.fullmatch(r"[\d.]+:\d+", text) else text)
    if found and 0 < int(found[5]) < 65536:
        kind, way, slashes, host, port = found.groups()
        host = "127.0.0.1" if host == "localhost" else host or "0.0.0.0"
        # MAVProxy's udp:HOST listens, while MAVSDK's older udp://HOST sends.
        listens = kind.lower() == "udp" and (not slashes or host == "0.0.0.0")
        return f"{kind}{way or ('in' if listens else 'out')}://".lower() + f"{host}:{port}"
    raise InputError(
        f"The connection {text[:80]!r} is not understood. Give sim, udpin://0.0.0.0:14540, "
        "tcpout://127.0.0.1:5760, serial:///dev/ttyACM0:921600, udp:127.0.0.1:14550 or "
        "/dev/ttyUSB0,57600."
    )
