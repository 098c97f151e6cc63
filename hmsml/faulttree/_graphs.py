"""Walks without recursion. On a small tree, building a NetworkX graph costs more than solving."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def postorder(roots: Iterable[_Node], below: Callable[[_Node], Iterable[_Node]]) -> list[_Node]:
    """All that the roots reach. A node comes after those below it, unless they form a cycle."""
    order: list[_Node] = []
    seen: set[_Node] = set()
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(below(root)))]
        while stack:
            for child in stack[-1][1]:
                if child not in seen:
                    seen.add(child)
                    stack.append((child, iter(below(child))))
                    break
            else:
                order.append(stack.pop()[0])
    return order


def components(nodes: list[_Node], below: Callable[[_Node], Iterable[_Node]]) -> list[list[_Node]]:
    """The nodes in connected groups, each in the order given. ``below`` must stay among them."""
    leader = {node: node for node in nodes}

    def find(node: _Node) -> _Node:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for node in nodes:
        for other in below(node):
            leader[find(other)] = find(node)
    groups: dict[_Node, list[_Node]] = {}
    for node in nodes:
        groups.setdefault(find(node), []).append(node)
    return list(groups.values())
