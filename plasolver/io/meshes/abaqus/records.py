"""The data of `*Node` and `*Element` cards, and the placement of an instance."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.io.meshes.abaqus.keywords import Card, Data, Place
from plasolver.io.meshes.number_text import Lines, are_whole, parse_lines

# The letters after the size choose a formulation, and leave the nodes as they are.
CELL_TYPE = re.compile(
    r"((?:CP[ES]|CAX)(?=[3468]\D*$)|C3D(?=(?:4|6|8|10|15|20)\D*$)|T[23]D(?=[23]$))(\d+)[RHIMST]*",
)
FAMILY_DIMS = {"CPE": 2, "CPS": 2, "CAX": 2, "C3D": 3, "T2D": 1, "T3D": 1}
# These only name the reference node of a `*Distributing Coupling`.
POINT_TYPES = ("DCOUP2D", "DCOUP3D")
UNSUPPORTED = {
    r"CGAX|CAXA": "twisting or bending axisymmetric",
    r"DC": "heat transfer",
    r"C3D(5|13)": "pyramid",
    r"C3D27": "hex27",
    r"M3D9|CP[ES]9": "quad9",
    r"CPEG": "generalised plane strain",
    r"S\d|SC\d|STRI|M3D|[SM]G?AX": "shell or membrane",
    r"B\d|PIPE": "beam",
    r"COH": "cohesive",
    r"R\dD|RB\d": "rigid",
    r"V?U\d": "user",
}
# With a decimal point only, since 1-5 is more likely a slip.
BARE_EXPONENT = r"(\.\d*)(?=[+-]\d)"
EMPTY_FIELD = re.compile(rb",[ \t]*(?=,[ \t,]{0,99}[^\s,])")


def cell_type(card: Card) -> tuple[int, int]:
    """The dimension and the number of nodes of the cells of an `*Element` card."""
    name = card.required("type").upper()
    if match := CELL_TYPE.fullmatch(name):
        return FAMILY_DIMS[match[1]], int(match[2])
    if name in POINT_TYPES:
        return 0, 1
    kind = next((f" ({kind})" for pattern, kind in UNSUPPORTED.items() if re.match(pattern, name)), "")
    raise InputError(
        f"{name}{kind} elements are not supported. Mesh with CPE, CPS or CAX 3, 4, 6 or 8, or with C3D 4, 6, 8, 10, "
        "15 or 20."
    )


def node_records(card: Card) -> Iterator[tuple[Int[np.ndarray, " node"], Float[np.ndarray, "node 3"]]]:
    """Labels and coordinates. Those left out are zero, and a normal after them is passed over."""
    for data in card.data:
        with _in_file(data):
            lines = _lines(data, float)
            labels = lines.values[lines.starts]
            # One more zero is harmless, unless it comes from decimal commas.
            is_padded = (lines.counts == 5) & (lines.values[lines.starts + lines.counts - 1] == 0) & ("." in data.text)
            lines.require(
                are_whole(labels) & (np.isin(lines.counts, (1, 2, 3, 4, 7)) | is_padded),
                "a node is a whole number and up to 3 coordinates.",
            )
        points = np.zeros((len(labels), 3))
        for axis in range(3):
            given = lines.counts > axis + 1
            points[given, axis] = lines.values[lines.starts[given] + axis + 1]
        yield labels.astype(int), points


def cell_records(card: Card) -> Int[np.ndarray, "cell label_and_nodes"]:
    """Each cell's label and nodes. A record may run over several lines, but it ends with one."""
    width = 1 + cell_type(card)[1]
    message = f"a {card.parameters['type']} element is its number and {width - 1} nodes. Correct the line or the type."
    parts, count, last = [np.zeros(0, dtype=int)], 0, None
    for data in card.data:
        with _in_file(data):
            lines = _lines(data, int)
            lines.require((count + lines.starts) % width + lines.counts <= width, message)
        if len(lines.values):
            parts.append(lines.values)
            count, last = count + len(lines.values), Place(data.place.included, int(lines.numbers[-1]))
    if count % width:
        raise InputError(f"{last}: {message}")
    return np.concatenate(parts).reshape(-1, width)


def set_labels(data: Data) -> Int[np.ndarray, " label"]:
    with _in_file(data):
        return _lines(data, int).values


def placed(points: Float[np.ndarray, "node 3"], instance: Card) -> Float[np.ndarray, "node 3"]:
    """`points` moved by the first data line of `instance`, and then rotated about the axis of the second."""
    rows = [_reals(place, fields) for place, fields in instance.rows()]
    if len(rows) == 1 and len(rows[0]) == 7:
        rows.insert(0, [])
    if len(rows) > 2 or any(len(row) > 3 for row in rows[:1]) or any(len(row) != 7 for row in rows[1:]):
        raise InputError("give a translation, and on a second line two points of an axis and an angle.")
    for shift in rows[:1]:
        points = points + [*shift, 0, 0, 0][:3]
    for *ends, degrees in rows[1:]:
        points = _rotated(points, np.array(ends[:3]), np.array(ends[3:]), np.radians(degrees))
    return points


def _rotated(points: np.ndarray, start: np.ndarray, end: np.ndarray, angle: float) -> np.ndarray:
    """Rodrigues's formula."""
    if not angle:
        return points
    if not (length := np.linalg.norm(end - start)):
        raise InputError("the two points of the axis of rotation coincide. Move one.")
    axis, arms = (end - start) / length, points - start
    axial = np.outer(arms @ axis, axis)
    return start + axial + np.cos(angle) * (arms - axial) + np.sin(angle) * np.cross(axis, arms)


def _reals(place: Place, fields: list[str]) -> list[float]:
    data = Data(place, ",".join(field or "0" for field in fields))
    with _in_file(data):
        return _lines(data, float).values.tolist()


def _lines(data: Data, dtype: type) -> Lines:
    """Among reals an empty field is zero, and Fortran's 1.5D3 and 1.5+3 are allowed."""
    text = data.text.encode()
    if dtype is float and b",," in text.translate(None, b" \t"):
        text = EMPTY_FIELD.sub(b",0", text)
    if dtype is float and (b"d" in text or b"D" in text):
        text = re.sub(rb"(?<=[\d.])[dD]", b"e", text)
    text = text.replace(b",", b" ")
    try:
        return parse_lines(text, dtype, data.place.line)
    except InputError:
        if dtype is not float:
            raise
    # The search for bare exponents is slow, and seldom needed.
    return parse_lines(re.sub(BARE_EXPONENT.encode(), rb"\1e", text), dtype, data.place.line)


def _in_file(data: Data) -> AbstractContextManager[None]:
    return located(data.place.included) if data.place.included else nullcontext()
