"""The parts of an ingest: finding its scenes, choosing them for each slot, its plan and its tasks."""
