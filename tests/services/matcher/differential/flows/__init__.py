"""Seeded flows for comparing two engines. They know the schemas, and nothing of either engine."""

from tests.services.matcher.differential.flows.crowded import CrowdedOptions, CrowdedStock
from tests.services.matcher.differential.flows.mixed import AwkwardFlow, MixedFlow, OneStockFlow, OptionsFlow
from tests.services.matcher.differential.flows.plain import PlainFlow

FLOWS = (MixedFlow, CrowdedStock, OneStockFlow, OptionsFlow, AwkwardFlow, CrowdedStock, CrowdedOptions, PlainFlow)


def flow_for(seed):
    return FLOWS[seed % len(FLOWS)](seed)
