"""Results as data frames: streams, units and balances."""

from .balance_report import balances
from .tables import stream_table, unit_summary, unit_table

__all__ = ["balances", "stream_table", "unit_summary", "unit_table"]
