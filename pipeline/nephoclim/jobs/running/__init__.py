"""The parts of a run: its inputs, its plan, its tasks and its report."""
