"""A grid drawn as a graph, with its load buses coloured by C-index."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .style import GREY, RED

MOST_BUSES = 500  # a larger grid is drawn only around its weakest bus
NEIGHBOURHOOD = 120  # so many buses are then drawn
CROWDED = 100  # from so many buses on, the dots are smaller
ISLAND_SPACING = 2.2  # the layout of one island is 2 wide

Edges = Sequence[tuple[int, int]]
BusPositions = Mapping[int, tuple[float, float]]  # x and y by bus


def neighbourhood(edges: Edges, centre: int) -> list[int]:
    """The buses fewest branches away from `centre`."""
    nearest_first = nx.single_source_shortest_path_length(_graph([centre], edges), centre)
    return list(nearest_first)[:NEIGHBOURHOOD]


def draw(
    ax: Axes,
    c_index: pd.Series,
    edges: Edges,
    *,
    marked: Mapping[str, list[int]],
    coordinates: BusPositions,
    scale: tuple[float, float] | None = None,
) -> None:
    """Draw some buses, and the edges between them.

    Args:
        c_index: by bus, for the buses to draw. It is NaN at a generator.
        marked: the buses that get a ring and their number, by the ring's name in the legend.
        coordinates: of the buses that have them.
        scale: the C-indices at the two ends of the colour bar.
    """
    buses = c_index.index
    edges = [(start, end) for start, end in edges if start != end]
    edges = [(start, end) for start, end in edges if start in buses and end in buses]
    places = _places(buses, edges, coordinates)
    lines = [np.array([places[start], places[end]]) for start, end in edges]
    ax.add_collection(LineCollection(lines, colors="0.7", linewidths=0.6, zorder=0))

    x, y = np.array([places[bus] for bus in buses]).T
    is_load = c_index.notna().to_numpy()
    size = 30 if len(buses) < CROWDED else 14
    dots = ax.scatter(x[is_load], y[is_load], s=size, c=c_index[is_load], clim=scale)
    ax.scatter(x[~is_load], y[~is_load], s=size / 2, c=GREY, marker="s", label="Generator")
    for label, chosen in marked.items():
        visible = {bus: places[bus] for bus in chosen if bus in places}
        if visible:
            _mark(ax, visible, label, size=4 * size)
    ax.axis("off")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    ax.figure.colorbar(dots, ax=ax, label="C-index (p.u.)", fraction=0.08, pad=0.02)


def _mark(ax: Axes, places: BusPositions, label: str, size: float) -> None:
    """Put a ring around each of these buses, and its number beside it."""
    x, y = np.array(list(places.values())).T
    ax.scatter(x, y, s=size, c="none", edgecolors=RED, label=label)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
    for bus, place in places.items():
        ax.annotate(str(bus), place, (6, 5), textcoords="offset points", color=RED, bbox=backing)


def _places(buses: pd.Index, edges: Edges, coordinates: BusPositions) -> BusPositions:
    """By the coordinates if they tell most of the buses apart, and otherwise by the edges."""
    known = {bus: coordinates[bus] for bus in buses if bus in coordinates}
    if len(set(known.values())) > len(buses) / 2:
        return _filled_in(known, buses, edges)
    return _by_connections(tuple(buses), tuple(edges))


@lru_cache(maxsize=8)  # the layout is slow, and the explorer draws the same grid again and again
def _by_connections(buses: tuple[int, ...], edges: Edges) -> BusPositions:
    """Connected buses lie close together, and the islands side by side."""
    graph = _graph(buses, edges)
    places = {}
    for number, island in enumerate(nx.connected_components(graph)):
        centre = (ISLAND_SPACING * number, 0)
        places.update(nx.kamada_kawai_layout(graph.subgraph(island), center=centre))
    return places


def _filled_in(known: BusPositions, buses: pd.Index, edges: Edges) -> BusPositions:
    """A bus without coordinates, such as a star point, lies at the nearest that has them.

    If its whole island has none, it lies in the middle of the picture.
    """
    from_nearest = nx.multi_source_dijkstra_path(_graph(buses, edges), set(known))
    middle = tuple(np.array(list(known.values())).mean(axis=0))
    places = {bus: known[path[0]] for bus, path in from_nearest.items()}
    return {bus: places.get(bus, middle) for bus in buses}


def _graph(buses: Iterable[int], edges: Edges) -> nx.Graph:
    graph = nx.Graph(edges)
    graph.add_nodes_from(buses)  # also those without an edge
    return graph
