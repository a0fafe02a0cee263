"""A task graph that is written down only as far as it is needed.

A year of images is some hundred thousand tasks. A recipe gives the task for any key on demand, so that dask can
cull it before it exists, and so that a run can cut out the part that one worker then evaluates by itself.
"""

import uuid
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef

from nephoclim.graphs.blocks import Tile

Key = Any
Chunks = tuple[tuple[int, ...], ...]


class Recipe(ABC):
    """A key is ``(step-token, *arguments)``, and its task is what the method of that name makes of the arguments."""

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex

    @abstractmethod
    def sources(self) -> list[Any]:
        """The dask arrays whose chunks the tasks refer to."""

    def key(self, step: Callable[..., Task], *arguments: Any) -> Key:
        plain = (tuple(argument) if isinstance(argument, Tile) else argument for argument in arguments)
        return (f"{step.__name__.strip('_')}-{self._token}", *plain)

    def ref(self, step: Callable[..., Task], *arguments: Any) -> TaskRef:
        """The result of another step, for use as a task's argument."""
        return TaskRef(self.key(step, *arguments))

    def owns(self, key: Key) -> bool:
        return isinstance(key, tuple) and isinstance(key[0], str) and key[0].endswith(self._token)

    def tasks(self, keys: Iterable[Key], known: Mapping[Key, Any] | None = None) -> dict[Key, Any]:
        """The tasks of those keys that are ours, and of all of ours that they need, beside any that are known."""
        graph = dict(known or {})
        waiting = list(keys)
        while waiting:
            if (key := waiting.pop()) not in graph and self.owns(key):
                step = getattr(self, f"_{key[0].rpartition('-')[0]}")
                task = graph[key] = step(*(Tile(*part) if isinstance(part, tuple) else part for part in key[1:]))
                task.key = key
                waiting.extend(task.dependencies)
        return graph

    def cut(self, keys: Sequence[Key]) -> dict[Key, Any]:
        """A graph that stands alone: ``tasks``, and the part of the sources' graphs that they need."""
        graph: dict[Key, Any] = self.tasks(keys)
        foreign = {key for task in graph.values() for key in task.dependencies} - graph.keys()
        if foreign:
            culled = HighLevelGraph.merge(*(array.dask for array in self.sources())).cull(foreign).to_dict()
            # The chunks of a persisted array are futures, which mean nothing outside their cluster's scheduler.
            fetched = {key: DataNode(key, value.result()) for key, value in culled.items() if hasattr(value, "result")}
            graph |= convert_legacy_graph(culled | fetched)
        return graph

    def lazy_arrays(self, step: Callable[..., Task], chunks: Chunks, dtypes: Mapping[str, Any]) -> dict[str, da.Array]:
        """Arrays from a step that takes a block's indices and gives a dict of that block of each."""
        (name,), nothing = self.key(step), (0,) * len(chunks)
        layer = _RecipeLayer(self, name, tuple(map(len, chunks)))
        graph = HighLevelGraph.from_collections(name, layer, dependencies=self.sources())
        blocks = da.Array(graph, name, chunks, meta=np.empty(nothing, object))
        return {
            key: blocks.map_blocks(getitem, key, meta=np.empty(nothing, dtype), token=key)
            for key, dtype in dtypes.items()
        }


class _RecipeLayer(Layer):
    has_legacy_tasks = False

    def __init__(self, recipe: Recipe, name: str, blocks: tuple[int, ...]) -> None:
        super().__init__()
        self.recipe, self.name, self.blocks = recipe, name, blocks

    @cached_property
    def _whole(self) -> dict[Key, Task]:
        return self.recipe.tasks(self.get_output_keys())

    def get_output_keys(self) -> set[Key]:
        return set(product([self.name], *map(range, self.blocks)))

    def is_materialized(self) -> bool:
        return "_whole" in vars(self)

    def cull(self, keys: set[Key], all_hlg_keys: Collection[Key]) -> tuple[Layer, Mapping[Key, set[Key]]]:
        graph = self.recipe.tasks(key for key in keys if isinstance(key, tuple) and key[0] == self.name)
        dependencies = {key: set(task.dependencies) for key, task in graph.items()}
        return MaterializedLayer(graph, annotations=self.annotations), dependencies

    def __getitem__(self, key: Key) -> Task:
        if not self.recipe.owns(key):
            raise KeyError(key)
        return self._whole[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)

    def __bool__(self) -> bool:
        return True


def evaluate(graph: Mapping[Key, Any], keys: Sequence[Key]) -> Iterator[Any]:
    """The values of the keys, in order, in this thread. A value is dropped as soon as its last user has run."""
    users = Counter(keys) + Counter(key for task in graph.values() for key in task.dependencies)
    values: dict[Key, Any] = {}

    def release(key: Key) -> Any:
        users[key] -= 1
        return values[key] if users[key] else values.pop(key)

    for wanted in keys:
        stack = [wanted]
        while stack:
            task = graph[key := stack[-1]]
            if key in values:
                stack.pop()
            elif lacking := sorted((need for need in task.dependencies if need not in values), key=str, reverse=True):
                stack.extend(lacking)
            else:
                values[stack.pop()] = task({need: release(need) for need in task.dependencies})
        yield release(wanted)
