"""The agencies' image formats, a file each, and what they share: geometry, unpacking and resampling."""
