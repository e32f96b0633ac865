"""How kernels are compiled."""

import re
import runpy

import numpy as np

# The callee is too long to be written into its caller.
KERNELS = """
from fractile.engine.kernels import kernel, vector_kernel

@vector_kernel
def moments(x):
    total = 0.0
{loops}
    return total

@kernel
def caller(x):
    return moments(x) + moments(x[1:])
"""
LOOP = "    for i in range(len(x)):\n        total += x[i] ** {k}\n"


def test_a_kernel_calls_its_own_copy_of_another(tmp_path):
    """Otherwise the first copy to be loaded is used, and each may round its sums differently."""
    source = tmp_path / "pair.py"
    source.write_text(KERNELS.format(loops="".join(LOOP.format(k=k) for k in range(1, 13))))
    caller = runpy.run_path(str(source), run_name=__name__)["caller"]
    assert caller(np.ones(3)) == 12 * 5
    code = caller.inspect_llvm(caller.signatures[0])
    assert re.findall(r"^define (\w+) .*@\"?_ZN\w*7moments", code, re.M) == ["internal"]
