"""The formats that ``export`` writes, a file each."""
