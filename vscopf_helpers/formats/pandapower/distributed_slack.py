"""pandapower's distributed slack: the units share the base case's balance by their weights."""

import numpy as np

from ...errors import NotSolvedError
from ...grid.case import Case
from ...grid.network import Network
from ...stability.power_flow import PowerFlow, power_flow

MAX_ROUNDS = 100  # a round leaves only the change of losses to share, so a few are the rule
NEGLIGIBLE_CHANGE = 1e-8  # p.u. of a unit's P; a power flow is no more accurate


def distribute_slack(case: Case) -> list[str]:
    """Move the units' P until the reference bus has nothing left to make up, and return warnings.

    This uses and removes the generators' column `slack_weight`. Without it, nothing changes.
    """
    if "slack_weight" not in case.generators:
        return []
    weights = case.generators.pop("slack_weight").fillna(0)
    if not weights.sum() > 0:
        return []
    for _ in range(MAX_ROUNDS):
        net = Network(case)
        try:
            flow = power_flow(net)
        except NotSolvedError:
            break
        running = net.generators.index
        change = _shares_of_balance(flow, weights[running].to_numpy())
        case.generators.loc[running, "pg"] += net.base * change
        if abs(change).max() < NEGLIGIBLE_CHANGE:
            return ["the slack is distributed in the base case only, not as the loading grows"]
    return ["the distributed slack did not converge: the reference bus makes up the balance"]


def _shares_of_balance(flow: PowerFlow, weights: np.ndarray) -> np.ndarray:
    """Each unit's part, in p.u., of the P that its island's reference bus makes up."""
    net = flow.net
    unscheduled = (net.injection(flow.V) - flow.S).real
    island = net.island[net.generator_bus]
    island_balance = np.bincount(net.island, unscheduled)[island]
    island_weight = np.bincount(island, weights)[island]
    shares = np.divide(weights, island_weight, out=np.zeros(len(weights)), where=island_weight != 0)
    return island_balance * shares
