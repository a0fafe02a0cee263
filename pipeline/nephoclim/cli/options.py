"""Options that several commands have, each with one name and one description."""

from typing import Annotated

from cyclopts import Parameter

Box = Annotated[
    tuple[float, float, float, float] | None,
    Parameter(allow_leading_hyphen=True, help="Only this part: west south east north."),
]
Limits = Annotated[
    tuple[float, float] | None, Parameter(allow_leading_hyphen=True, help="The values at the two ends of the scale.")
]
FigurePath = Annotated[str, Parameter(help="The figure: .png, .pdf or .svg.")]
Dpi = Annotated[int, Parameter(help="Dots per inch.")]
