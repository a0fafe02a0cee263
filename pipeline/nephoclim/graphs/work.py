"""A piece of a graph that one worker evaluates by itself, and what the worker carries over to its next piece."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dask.task_spec import DataNode, Task

from nephoclim.graphs.recipe import Key, Recipe, evaluate
from nephoclim.methods.packing import Packed
from nephoclim.methods.profile import Profile

MOST_CARRIED_BYTES = 128 << 20
#: The profiles of this process's last piece. Neighbouring times of day lie between the same NWP times.
_carried: dict[Key, Profile] = {}


@dataclass(frozen=True)
class Work:
    """Iterating it gives a group's name, an image, and packed arrays."""

    graph: dict[Key, Any]
    outputs: list[tuple[str, int | None, Key]]
    #: Gives the tasks that ``graph`` lacks.
    recipe: Recipe | None = None
    #: The names of its steps that give a profile.
    profile_steps: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[tuple[str, Any, Packed]]:
        keys = [key for _, _, key in self.outputs]
        results = evaluate(self._completed(self.recipe, keys) if self.recipe else self.graph, keys)
        return ((group, image, next(results)) for group, image, _ in self.outputs)

    def _completed(self, recipe: Recipe, keys: list[Key]) -> dict[Key, Any]:
        # A key holds its recipe's token, so no other run or month can be taken for this one.
        held = {key: DataNode(key, profile) for key, profile in _carried.copy().items()}
        graph = recipe.tasks(keys, self.graph | held)
        needed = {key for task in graph.values() for key in task.dependencies if key[0] in self.profile_steps}
        for key in held.keys() - needed:
            del graph[key]
            _carried.pop(key, None)
        return graph | {key: Task(key, _carry, key, graph[key]) for key in needed - held.keys()}


def _carry(key: Key, profile: Profile) -> Profile:
    if (len(_carried) + 1) * sum(part.nbytes for part in profile) <= MOST_CARRIED_BYTES:
        _carried[key] = profile
    return profile
