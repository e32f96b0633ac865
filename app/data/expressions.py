"""The former home of `fractile.data.formulas`."""

from fractile.data.formulas import columns_in, condition, evaluate, quoted

__all__ = ["columns_in", "condition", "evaluate", "quoted"]
