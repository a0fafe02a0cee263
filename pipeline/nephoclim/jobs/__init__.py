"""Work that reads and writes: ingest, run, refresh, and the cluster that they use."""
