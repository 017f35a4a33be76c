"""Seeded flows for comparing two engines. They know the schemas, and nothing of either engine."""

from tests.differential.flows.crowded import CrowdedOptions, CrowdedStock
from tests.differential.flows.mixed import AwkwardFlow, MixedFlow, OneStockFlow, OptionsFlow
from tests.differential.flows.plain import PlainFlow

FLOWS = (MixedFlow, CrowdedStock, OneStockFlow, OptionsFlow, AwkwardFlow, CrowdedStock, CrowdedOptions, PlainFlow)


def flow_for(seed):
    return FLOWS[seed % len(FLOWS)](seed)
