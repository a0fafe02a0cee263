"""Cloud climatologies from geostationary satellite imagery.

The names in ``__all__`` and in ``nephoclim.plots`` are the public interface. Every other module is internal.
"""

import lazy_loader

from nephoclim.version import __version__ as __version__

# __init__.pyi lists the names. Each is imported on first use, so that the command line starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
