"""The parts of an ingest: finding its scenes, its plan and its tasks."""
