"""The methods that `solve` offers. This table imports nothing, so the command line can list it at once.

A method is a class that follows `Method`. Its arguments say which options of `solve` it uses.
"""

METHODS = {
    "fem": "finite_elements.FiniteElements",
    "warm": "finite_elements.WarmStart",
    "operator": "prediction.OperatorAlone",
    "dem": "deep_energy.DeepEnergy",
}
