from .scene import field_map as field_map
from .scene import overview as overview
from .style import save as save
