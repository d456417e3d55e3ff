from collections import deque
from collections.abc import Iterable, Mapping


def paths_from(assigned: Iterable[int], includes: Mapping[int, Iterable[int]]) -> dict[int, tuple[int, ...]]:
    """The shortest path to every role that the assigned ones include, at any depth."""
    paths: dict[int, tuple[int, ...]] = {role: (role,) for role in sorted(assigned)}
    waiting = deque(paths)
    while waiting:
        parent = waiting.popleft()
        for role in sorted(includes.get(parent, ())):
            if role not in paths:
                paths[role] = (*paths[parent], role)
                waiting.append(role)
    return paths
