"""PX4's reasons for not arming.

It sends texts only to a ground station. A companion computer gets numbered events, whose words
are in a file on the vehicle. That file is read over the link, never from an address that it names.
"""

import contextlib
import json
import lzma
import re
import struct
from collections.abc import Iterable
from typing import Any

from il_fly.flight.link.connection import Fields

WORDS_FILE = "etc/extras/all_events.json.xz"
_MAX_BYTES = 4_000_000
_HOLD = 16  # the bit of the mode that we arm in
_CODES = {"float": "f"} | {
    f"{u}int{bits}_t": code.upper() if u else code
    for u in ("", "u")
    for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)
}
_SLOT = re.compile(r"\{(\d+)(?::(?:\.\d)?([^}]*))?\}")


def in_words(events: Iterable[Fields], words_xz: bytes) -> list[str]:
    """What the events that bear on Hold say. One that the file does not explain is left out."""
    sentences = []
    with contextlib.suppress(lzma.LZMAError, ValueError, LookupError, TypeError, AttributeError):
        text = lzma.LZMADecompressor().decompress(words_xz, _MAX_BYTES)
        components = json.loads(text)["components"]
        for event in events:
            number, key = divmod(event["id"], 1 << 24)
            component = components.get(str(number), {})
            for group in component.get("event_groups", {}).values():
                if about := group["events"].get(str(key)):
                    sentences.append(_sentence(about, bytes(event["arguments"]), component))
    return [sentence for sentence in dict.fromkeys(sentences) if sentence]


def _sentence(about: dict[str, Any], data: bytes, component: dict[str, Any]) -> str:
    values = []
    for argument in about.get("arguments", ()):
        choice = component.get("enums", {}).get(argument["type"].rpartition("::")[2], {})
        code = "<" + _CODES.get(choice.get("type", argument["type"]), "B")
        size = struct.calcsize(code)
        (value,), data = struct.unpack(code, data[:size].ljust(size, b"\0")), data[size:]
        if argument["name"] == "modes" and not value & _HOLD:
            return ""
        values.append(
            choice.get("entries", {}).get(str(value), {}).get("description", f"{value:.3g}")
        )
    return _SLOT.sub(lambda slot: f"{values[int(slot[1]) - 1]}{slot[2] or ''}", about["message"])
