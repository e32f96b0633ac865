"""The formula language of conditions and computed columns: SQL, with Stata, SPSS and R habits.

`tokens` and `syntax` read a formula into a tree. `evaluation` walks the tree without recursion
and has polars compute one operation at a time, so time is linear in the formula's length.
"""

from fractile.data.formulas.errors import FormulaError
from fractile.data.formulas.evaluation import (
    columns_in,
    condition,
    evaluate,
    truth_values,
    uses_other_rows,
)
from fractile.data.formulas.tokens import LONGEST
from fractile.data.formulas.writing import quoted, respelling, spelt, text_literal

__all__ = [
    "LONGEST",
    "FormulaError",
    "columns_in",
    "condition",
    "evaluate",
    "quoted",
    "respelling",
    "spelt",
    "text_literal",
    "truth_values",
    "uses_other_rows",
]
