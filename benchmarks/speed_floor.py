"""The floor: decode each input chunk once and write a run's output arrays with its codecs, computing nothing.

    python benchmarks/speed_floor.py SCENES PRODUCTS TO

How long compression takes depends on the values, so each task writes real ones: those of the middle day of its
time of day in PRODUCTS, once for each day. Its chunk I/O, its cluster and their start are those of a run.
"""

import gc
import sys
from dataclasses import dataclass

from nephoclim.archive.chunks import Array
from nephoclim.archive.hierarchy import Hierarchy
from nephoclim.archive.products import ProductsArchive
from nephoclim.archive.store import Store
from nephoclim.jobs.cluster import open_cluster
from nephoclim.jobs.forking import fork_workers
from nephoclim.variables.scenes import CHANNELS


@dataclass(frozen=True)
class Copy:
    inputs: list[Array]
    outputs: dict[str, Array]
    target: Store
    hour: int


def copy(task: Copy) -> None:
    images = range(task.hour, task.inputs[0].shape[0], 24)
    examples = {}
    for path, array in task.outputs.items():
        rest = (0,) * len(array.shape)
        if array.dimensions[0] == "time":
            examples[path] = array.read((images[len(images) // 2], *rest[1:]))
        elif (block := array.read(index := (0, task.hour, *rest[2:]))) is not None:
            task.target.write(array.key(index), array.encode(block)[0])
    for image in images:
        for array in task.inputs:
            assert array.read((image, 0, 0)) is not None
        for path, block in examples.items():
            if block is not None:
                array = task.outputs[path]
                task.target.write(array.key((image, *(0,) * (block.ndim - 1))), array.encode(block)[0])


def main(scenes: str, products: str, to: str) -> None:
    source = Hierarchy.open(Store(scenes), "scenes")
    inputs, outputs = [source.array(name) for name in CHANNELS], ProductsArchive.open(Store(products)).arrays
    with open_cluster(2) as cluster:
        for _ in cluster.map(copy, (Copy(inputs, outputs, Store(to), hour) for hour in range(24))):
            pass


if __name__ == "__main__":
    fork_workers(["nephoclim.archive.products"], soon=True)
    main(*sys.argv[1:])
    gc.freeze()
