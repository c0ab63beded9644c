"""The decisions that every model serves: spares and renewal. Plain arrays in and out."""

from shipstan.decisions.renewal import Choice, cheapest, cost_rates, keeping_costs
from shipstan.decisions.spares import Stock, kit_for_chances, stock_for_chances, stock_for_samples
