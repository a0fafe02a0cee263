from .climatology import climatology_maps as climatology_maps
from .cycle import daily_cycle as daily_cycle
from .scatter import density_scatter as density_scatter
from .scene import field_map as field_map
from .scene import overview as overview
from .shadows import shadow_map as shadow_map
from .style import save as save
from .winds import wind_barbs as wind_barbs
