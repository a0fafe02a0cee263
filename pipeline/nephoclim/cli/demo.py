"""``nephoclim demo``."""

import shlex
from dataclasses import replace
from pathlib import Path

PICTURES = ("overview.png", "overview-night.png", "radius.png", "cloud-fraction.png")
#: Near noon and near midnight in the demo's box, on its last day.
_DAY, _NIGHT = "T04:00", "T16:00"


def demo(folder: Path, /, *, seed: int = 0) -> None:
    """Simulate two weeks of sky, analyse it and draw the results.

    Parameters
    ----------
    folder
        Where scenes.zarr, products.zarr, atmosphere.nc and the pictures go. An earlier demo there is replaced.
    seed
        Another number gives other weather.
    """
    from nephoclim import plots
    from nephoclim.jobs.climatology import climatology
    from nephoclim.jobs.demo import PRODUCTS, SCENES, SKY, build, claim
    from nephoclim.jobs.opening import open_scenes
    from nephoclim.jobs.products import open_products

    folder, sky = folder.expanduser(), replace(SKY, seed=seed)
    sky.scenes()  # A wrong seed is refused before the folder is touched.
    claim(folder, PICTURES)
    build(folder, sky, print)
    scenes, products = open_scenes(folder / SCENES), open_products(folder / PRODUCTS)
    means = climatology(products)
    figures = (
        plots.overview(scenes, products, time=sky.end + _DAY),
        plots.overview(scenes, products, time=sky.end + _NIGHT),
        plots.climatology_maps(means, "effective_radius"),
        plots.climatology_maps(means, "cloud_fraction"),
    )
    for name, figure in zip(PICTURES, figures, strict=True):
        print(f"Wrote {plots.save(figure, folder / name, dpi=130)}")
    print(f"All of it is simulated. Next, try: nephoclim status {shlex.quote(str(folder / PRODUCTS))}")
