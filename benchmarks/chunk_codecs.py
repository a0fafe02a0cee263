"""What the codec and the size of a chunk cost, in time and in bytes, on one image of an archive's group.

    python benchmarks/chunk_codecs.py ARCHIVE [GROUP]

Times are the least of five, for encoding and decoding every variable, as a ratio to the archives' own choice.
"""

import sys
import timeit

import numpy as np
import xarray as xr
from numcodecs import blosc

from nephoclim.archive.schema import ZSTD_LEVEL

blosc.use_threads = False

#: A name, the compressor, its level, its shuffle, and the chunks that an image is cut into.
CHOICES = [
    (f"zstd {ZSTD_LEVEL}, byte shuffle", b"zstd", ZSTD_LEVEL, blosc.SHUFFLE, 1),
    ("The same in 16 chunks", b"zstd", ZSTD_LEVEL, blosc.SHUFFLE, 16),
    ("The same, bit shuffle", b"zstd", ZSTD_LEVEL, blosc.BITSHUFFLE, 1),
    ("The same, no shuffle", b"zstd", ZSTD_LEVEL, blosc.NOSHUFFLE, 1),
    ("zstd 3", b"zstd", 3, blosc.SHUFFLE, 1),
    ("lz4 5", b"lz4", 5, blosc.SHUFFLE, 1),
]


def cost(images: list[np.ndarray], compressor: bytes, level: int, shuffle: int, parts: int) -> tuple[float, int]:
    chunks = [chunk.ravel() for image in images for chunk in np.array_split(image, parts)]

    def there_and_back() -> int:
        encoded = [blosc.compress(chunk, compressor, level, shuffle) for chunk in chunks]
        for data in encoded:
            blosc.decompress(data)
        return sum(map(len, encoded))

    return min(timeit.repeat(there_and_back, number=1, repeat=5)), there_and_back()


def main(archive: str, group: str | None = None) -> None:
    first = xr.open_zarr(archive, group=group, mask_and_scale=False, chunks=None).isel(time=[0])
    images = [field.values[0] for field in first.values() if field.ndim == 3]
    costs = {name: cost(images, *choice) for name, *choice in CHOICES}
    own_seconds, _ = costs[CHOICES[0][0]]
    print("| Codec | Time | Bytes a pixel |\n|---|---|---|")
    for name, (seconds, size) in costs.items():
        print(f"| {name} | {seconds / own_seconds:.2f} | {size / images[0].size:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
