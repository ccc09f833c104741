"""The keywords and parameters that are read, or are known to leave the answer as it is. All others are refused."""

from plasolver.errors import InputError, located, suggest
from plasolver.io.meshes.abaqus.keywords import Card, normalised
from plasolver.io.meshes.abaqus.model import Model

# These are checked where the mesh is read.
MESH = ("node", "element", "nset", "elset", "surface", "system", "assembly", "endassembly")
# An orientation turns only the axes of output, since every material here is isotropic.
SKIPPED = (
    *("heading", "preprint", "output", "print", "monitor", "fileformat", "timepoints", "contourintegral"),
    *("nodeoutput", "elementoutput", "contactoutput", "energyoutput", "integratedoutput", "integratedoutputsection"),
    *("nodeprint", "elprint", "contactprint", "energyprint", "sectionprint", "faceprint"),
    *("nodefile", "elfile", "contactfile", "energyfile", "sectionfile", "incrementationoutput"),
    *("controls", "solvercontrols", "solutiontechnique", "physicalconstants", "orientation"),
)
# They have no effect on a static step at one temperature.
IDLE_PROPERTIES = ("expansion", "conductivity", "specificheat", "damping", "latentheat", "inelasticheatfraction")
# They are refused only in a material that a section uses.
OTHER_PROPERTIES = (
    *("usermaterial", "depvar", "userdefinedfield", "hyperelastic", "hyperfoam", "hypoelastic", "viscoelastic"),
    *("cyclichardening", "deformationplasticity", "creep", "ratedependent", "potential", "porousmetalplasticity"),
    *("damageinitiation", "damageevolution", "druckerprager", "druckerpragerhardening", "mohrcoulomb"),
    *("mohrcoulombhardening", "uniaxialtestdata", "biaxialtestdata", "planartestdata", "volumetrictestdata"),
)
PROPERTIES = ("elastic", "plastic", "density", *IDLE_PROPERTIES, *OTHER_PROPERTIES)

ANY: tuple[str, ...] = ()
OP = ("mod", "new")
# For each keyword: its parameters, each with its permitted values.
PARAMETERS: dict[str, dict[str, tuple[str, ...]]] = {
    "material": {"name": ANY},
    "elastic": {"type": ("isotropic", "iso"), "moduli": ANY},
    "plastic": {"hardening": ("isotropic", "kinematic"), "extrapolation": ("constant",)},
    "density": {},
    "solidsection": dict.fromkeys(("elset", "material", "orientation", "controls"), ANY),
    "sectioncontrols": dict.fromkeys(("name", "hourglass", "kinematicsplit", "secondorderaccuracy"), ANY),
    "amplitude": {
        **dict.fromkeys(("name", "input", "fixedinterval", "begin", "smooth"), ANY),
        "definition": ("tabular", "equally spaced", "smooth step", "periodic"),
        "time": ("step time", "total time"),
        "value": ("relative",),
    },
    "step": {
        **dict.fromkeys(("name", "inc", "extrapolation", "unsymm", "solver", "convertsdi"), ANY),
        "nlgeom": ("no", "yes", ""),
        "amplitude": ("ramp", "step"),
    },
    "static": {"direct": ("",), "solver": ANY},
    "endstep": {},
    "boundary": {"op": OP, "amplitude": ANY, "type": ("displacement",)},
    "cload": {"op": OP, "amplitude": ANY},
    "dload": {"op": OP, "amplitude": ANY},
    "dsload": {"op": OP, "amplitude": ANY},
    "restart": dict.fromkeys(("write", "frequency", "overlay", "numberinterval", "timemarks"), ANY),
}
REASONS = {
    ("contact", "surfaceinteraction", "surfacebehavior", "friction", "gap"): "there is no contact",
    ("tie", "equation", "mpc", "rigidbody", "embedded", "coupling", "kinematic", "distributing"): (
        "nodes cannot be tied to each other; parts are joined by the nodes that they share"
    ),
    ("dynamic", "frequency", "buckle", "visco", "heattransfer", "coupled", "modal", "steadystate"): (
        "every step must be *Static"
    ),
    ("initialconditions", "temperature", "field"): "the body starts free of stress, and has no temperature",
    ("transform",): "supports and loads are in the global axes",
}


def check_vocabulary(model: Model) -> None:
    """Properties and amplitudes have their parameters checked when they are used."""
    for scope in model.scopes:
        for card in (card for card in scope.cards if card.keyword not in (*MESH, *SKIPPED)):
            with located(card):
                if card.keyword not in PARAMETERS and card.keyword not in PROPERTIES:
                    raise _unsupported(card)
                if scope.name and card.keyword != "solidsection":
                    raise InputError("this is inside a part or an instance. Move it below the *End Assembly.")
                if card.keyword not in (*PROPERTIES, "amplitude"):
                    check_parameters(card)


def check_parameters(card: Card) -> None:
    known = PARAMETERS[card.keyword]
    for name, value in card.parameters.items():
        if name not in known:
            raise InputError(f"the parameter `{name}` is not supported. Remove it. {suggest(name, known, 'Supported')}")
        if known[name] and normalised(value) not in map(normalised, known[name]):
            remedy = " or ".join(f"`{name}={choice}`" if choice else f"`{name}`" for choice in known[name])
            raise InputError(f"`{name}={value}` is not supported. Use {remedy}.")


def setting(card: Card, parameter: str, default: str = "") -> str:
    """The value of a parameter that chooses among words."""
    return normalised(card.parameters.get(parameter, default))


def _unsupported(card: Card) -> InputError:
    reasons = (reason for starts, reason in REASONS.items() if card.keyword.startswith(starts))
    if reason := next(reasons, None):
        return InputError(f"this keyword is not supported: {reason}. Remove it, if the model holds without it.")
    hint = suggest(card.keyword, PARAMETERS, "Besides the mesh and output requests, these are read")
    return InputError(f"this keyword is not supported, and may change the answer. Correct or remove it. {hint}")
