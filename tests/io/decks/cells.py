"""Decks of one or two unit cells, to which the tests add steps."""

import numpy as np

SQUARE = """\
*Node, nset=ALL
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
*Element, type=CPE4, elset=BODY
1, 1, 2, 3, 4
*Nset, nset=LEFT
1, 4
*Nset, nset=RIGHT
2, 3
*Surface, name=END
BODY, S2
*Solid Section, elset=BODY, material=Steel
*Material, name=STEEL
*Elastic
1000., 0.
*Density
2.
*Amplitude, name=Double
0., 0., 1., 2.
*Amplitude, name=Clock, time=TOTAL TIME
0., 0., 10., 10.
*Boundary
LEFT, 1
1, 2
"""
CUBE = (
    SQUARE.replace("*Element", "5, 0, 0, 1\n6, 1, 0, 1\n7, 1, 1, 1\n8, 0, 1, 1\n*Element")
    .replace("CPE4", "C3D8")
    .replace("1, 1, 2, 3, 4\n", "1, 1, 2, 3, 4, 5, 6, 7, 8\n")
    .replace("LEFT\n1, 4\n", "LEFT\n1, 4, 5, 8\n")
    .replace("RIGHT\n2, 3\n", "RIGHT\n2, 3, 6, 7\n")
    .replace("S2", "S4")
    .replace("LEFT, 1\n1, 2\n", "LEFT, ENCASTRE\n")
)
PAIR = (
    SQUARE.replace("*Element", "5, 2, 0\n6, 2, 1\n*Element")
    .replace("*Nset", "*Element, type=CPE4, elset=MORE\n2, 2, 5, 6, 3\n*Nset", 1)
    .replace("*Material", "*Solid Section, elset=MORE, material=steel\n*Material")
)
# A cube of steel on three planes of symmetry. Past yield, a strain e in uniaxial stress gives `uniaxial(e)`.
STEEL = (
    CUBE.replace("1000., 0.", "200000., 0.3\n*Plastic\n200., 0.\n400., 0.1")
    .replace(
        "*Surface", "*Nset, nset=TOP\n3, 4, 7, 8\n*Nset, nset=FLOOR\n1, 2, 5, 6\n*Nset, nset=BACK\n1, 2, 3, 4\n*Surface"
    )
    .replace("LEFT, ENCASTRE\n", "LEFT, 1\nFLOOR, 2\nBACK, 3\n")
)
PULL = "*Boundary\nRIGHT, 1, 1, 0.01"


def steps(*bodies, static="0.5, 1.", heading="*Step"):
    return "".join(f"{heading}\n*Static\n{static}\n{body}\n*End Step\n" for body in bodies)


def plastic(table, options=""):
    return SQUARE.replace("*Density", f"*Plastic{options}\n{table}\n*Density")


def uniaxial(strain):
    return 200 + (strain - 0.001) / (1 / 200000 + 1 / 2000)


def with_model_data(deck, cards):
    return deck.replace("*Boundary", f"{cards}\n*Boundary", 1)


def applied(problem, part="force"):
    return np.tensordot(problem.loading.factors, getattr(problem.loading, part), 1)
