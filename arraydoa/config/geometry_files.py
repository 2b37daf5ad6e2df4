"""Sensor positions from the files of other programs: Acoular's XML and ODAS's configuration."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.config.document import read_config_text
from arraydoa.errors import ArraydoaError, warn
from arraydoa.text import parse_number

GEOMETRY_SUFFIXES = (".xml", ".cfg")
# As a share of the array's extent: what rounding leaves of a plane or a line.
_FLATNESS = 1e-3


def read_geometry(path: Path) -> dict[str, Any]:
    """What the file says, in the keys of a set-up."""
    if path.suffix.lower() not in GEOMETRY_SUFFIXES:
        raise ArraydoaError(f"{path} must be an Acoular .xml or an ODAS .cfg file")
    text = read_config_text(path)
    try:
        document = _from_acoular(text) if path.suffix.lower() == ".xml" else _from_odas(text)
        points = drop_height(np.array(document["array"]["positions_m"], dtype=float))
    except ArraydoaError as error:
        raise ArraydoaError(f"{path}: {error}") from None
    width, depth = np.ptp(points, axis=0)
    if width < _FLATNESS * depth:
        warn(f"the sensors of {path.name} lie along y, so azimuth 0 is that file's +y")
        points = points[:, 1]
    document["array"]["positions_m"] = points.tolist()
    return document


def drop_height(points: NDArray[np.float64], name: str = "the positions") -> NDArray[np.float64]:
    """[x, y] from [x, y, z] at one height."""
    extent = np.ptp(points, axis=0)
    if extent[2] > _FLATNESS * extent.max():
        raise ArraydoaError(
            f"{name} differ in z, but arrays must lie in the x-y plane; "
            "give [x, y] pairs in the array's own plane"
        )
    return points[:, :2]


def _from_acoular(text: str) -> dict[str, Any]:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, so what the declaration says of its encoding is void.
        root = ElementTree.fromstring(re.sub(r"<\?xml[^>]*\?>", "", text, count=1))
    except ElementTree.ParseError as error:
        raise ArraydoaError(f"this is not well-formed XML ({error})") from None
    except DefusedXmlException:
        raise ArraydoaError("XML entities are not supported; write the numbers out") from None
    positions: list[list[float]] = []
    for element in root.iter():
        if element.tag.rpartition("}")[2].lower() == "pos":
            values = {"z": "0"} | {name.lower(): value for name, value in element.items()}
            positions.append(_point([values.get(axis, "") for axis in "xyz"], len(positions)))
    if not positions:
        raise ArraydoaError('there is no <pos x="..." y="..." z="..."/> element, as Acoular writes')
    return {"array": {"positions_m": positions}}


def _from_odas(text: str) -> dict[str, Any]:
    text = re.sub(r"(#|//).*", "", text)
    triples = re.findall(r"\bmu\s*[=:]\s*[(\[]([^()\[\]]*)[)\]]", text)
    if not triples:
        raise ArraydoaError("there is no microphone position, which ODAS writes as mu = (x, y, z)")
    array: dict[str, Any] = {
        "positions_m": [_point(triple.split(","), index) for index, triple in enumerate(triples)]
    }
    if channel_map := re.search(r"\bmap\s*[=:]\s*[(\[]([^()\[\]]*)[)\]]", text):
        array["channels"] = [parse_number(channel) for channel in channel_map[1].split(",")]
    device = {}
    if raw := re.search(r"\braw\s*[=:]\s*\{([^{}]*)", text):
        for key, name in (("rate_hz", "fS"), ("input_channels", "nChannels")):
            if found := re.search(rf"\b{name}\s*[=:]\s*(\d+)", raw[1]):
                device[key] = parse_number(found[1])
    return {"array": array, "device": device}


def _point(texts: list[str], index: int) -> list[float]:
    point = [number for text in texts if (number := parse_number(text)) is not None]
    if len(texts) != 3 or len(point) != 3 or not np.isfinite(point).all():
        raise ArraydoaError(f"sensor {index + 1} needs numbers for x, y and z, not {texts}")
    return point
