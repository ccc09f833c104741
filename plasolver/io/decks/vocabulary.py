"""The keywords and parameters that are read, or are known to leave the answer as it is. All others are refused."""

from plasolver.io.meshes.abaqus.keywords import Card, normalised

# These are checked where the mesh is read.
MESH = (
    *("node", "element", "nset", "elset", "surface", "system"),
    *("part", "endpart", "instance", "endinstance", "assembly", "endassembly"),
)
# Outside a coupling, an orientation turns only the axes of output, since every material here is isotropic.
SKIPPED = (
    *("heading", "preprint", "output", "print", "monitor", "fileformat", "timepoints", "contourintegral"),
    *("nodeoutput", "elementoutput", "contactoutput", "energyoutput", "integratedoutput", "integratedoutputsection"),
    *("nodeprint", "elprint", "contactprint", "energyprint", "sectionprint", "faceprint"),
    *("nodefile", "elfile", "contactfile", "energyfile", "sectionfile", "incrementationoutput"),
    *("controls", "solvercontrols", "solutiontechnique", "physicalconstants", "orientation"),
    # These act only through a contact, which is refused.
    *("surfaceinteraction", "surfacebehavior", "friction"),
)
# They have no effect on a static step whose temperatures are given.
IDLE_PROPERTIES = ("conductivity", "specificheat", "damping", "latentheat", "inelasticheatfraction")
# They are refused only in a material that a section uses.
OTHER_PROPERTIES = (
    *("usermaterial", "depvar", "userdefinedfield", "hyperelastic", "hyperfoam", "hypoelastic", "viscoelastic"),
    *("deformationplasticity", "creep", "ratedependent", "potential", "porousmetalplasticity"),
    *("damageinitiation", "damageevolution", "druckerprager", "druckerpragerhardening", "mohrcoulomb"),
    *("mohrcoulombhardening", "uniaxialtestdata", "biaxialtestdata", "planartestdata", "volumetrictestdata"),
)
PROPERTIES = ("elastic", "plastic", "cyclichardening", "density", "expansion", *IDLE_PROPERTIES, *OTHER_PROPERTIES)
CONSTRAINTS = (
    *("equation", "mpc", "tie", "cyclicsymmetrymodel", "rigidbody"),
    *("coupling", "kinematic", "distributing", "kinematiccoupling", "distributingcoupling"),
)

ANY: tuple[str, ...] = ()
FLAG = ("",)
LOAD = {"op": ("mod", "new"), "amplitude": ANY}
# For each keyword: its parameters, each with its permitted values.
PARAMETERS: dict[str, dict[str, tuple[str, ...]]] = {
    "material": {"name": ANY},
    "elastic": {"type": ("isotropic", "iso"), "moduli": ANY},
    "plastic": {
        "hardening": ("isotropic", "kinematic", "combined"),
        "extrapolation": ("constant",),
        "datatype": ("parameters", "half cycle"),
        "numberbackstresses": ANY,
    },
    "cyclichardening": {"parameters": FLAG},
    "density": {},
    "expansion": {"type": ("isotropic", "iso"), "zero": ANY},
    "solidsection": dict.fromkeys(("elset", "material", "orientation", "controls", "offset"), ANY),
    "sectioncontrols": dict.fromkeys(("name", "hourglass", "kinematicsplit", "secondorderaccuracy"), ANY),
    "amplitude": {
        **dict.fromkeys(("name", "input", "fixedinterval", "begin", "smooth", "shiftx", "shifty"), ANY),
        "definition": ("tabular", "equally spaced", "smooth step", "periodic"),
        "time": ("step time", "total time"),
        "value": ("relative",),
    },
    "transform": {"nset": ANY, "type": ("R", "C", "S")},
    "equation": {"input": ANY},
    "mpc": {"input": ANY},
    "tie": {
        **dict.fromkeys(("name", "positiontolerance", "adjust", "type"), ANY),
        **dict.fromkeys(("norotation", "nothickness", "cyclicsymmetry"), FLAG),
    },
    "cyclicsymmetrymodel": dict.fromkeys(("n", "tie", "ngraph", "elset", "check"), ANY),
    "rigidbody": {
        **dict.fromkeys(("refnode", "rotnode", "nset", "elset", "pinnset", "tienset"), ANY),
        "position": ("input",),
    },
    "coupling": dict.fromkeys(("constraintname", "refnode", "surface", "orientation"), ANY),
    "kinematic": {},
    "distributing": {"weightingmethod": ("uniform",), "coupling": ("continuum",), "rotationalcoupling": ("continuum",)},
    "kinematiccoupling": {"refnode": ANY, "orientation": ANY},
    "distributingcoupling": {"elset": ANY},
    "initialconditions": {"type": ("temperature",), "input": ANY},
    "step": {
        **dict.fromkeys(("name", "inc", "incf", "extrapolation", "unsymm", "solver", "convertsdi"), ANY),
        "nlgeom": ("no", "yes", ""),
        "amplitude": ("ramp", "step"),
    },
    "static": {"direct": FLAG, "solver": ANY},
    "endstep": {},
    "boundary": {**LOAD, "type": ("displacement",), "fixed": FLAG},
    "cload": LOAD,
    "dload": LOAD,
    "dsload": LOAD,
    "temperature": {**LOAD, "input": ANY},
    "restart": dict.fromkeys(("write", "frequency", "overlay", "numberinterval", "timemarks"), ANY),
}
# For each keyword whose data lines name a type: the field that does, and the types that are read.
TYPES = {
    "dload": (1, ("P", "P1", "P2", "P3", "P4", "P5", "P6", "GRAV", "CENTRIF", "CENT", "BX", "BY", "BZ", "BR")),
    "dsload": (1, ("P",)),
    "mpc": (0, ("PIN", "TIE", "LINK", "BEAM", "PLANE", "STRAIGHT", "MEANROT")),
}
REASONS = {
    ("contact", "gap"): "there is no contact",
    ("pre-tension",): "a section cannot be cut and preloaded",
    ("dynamic", "frequency", "buckle", "visco", "heattransfer", "coupled", "modal", "steadystate"): (
        "every step must be *Static"
    ),
    ("shellsection", "beamsection", "membranesection", "spring"): "all elements must be solids",
    ("modelchange", "change"): "elements, materials and constraints stay the same in all steps",
}


def setting(card: Card, parameter: str, default: str = "") -> str:
    """The value of a parameter that chooses among words."""
    return normalised(card.parameters.get(parameter, default))
