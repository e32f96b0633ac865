"""How kernels are compiled."""

import re
import runpy
import subprocess
import sys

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
SCRIPT = """
import numpy as np
from numba import njit
from fractile.engine.kernels import kernel

@njit
def shared(x, unused):
    return np.sort(x)[0] + np.sin(x).sum() + np.cos(x).sum()

@kernel
def inner(x):
    return shared(x, x) + shared(x[1:], x)

@kernel
def outer(x):
    return inner(x) + inner(x[2:])

outer(np.zeros(9))
print(njit(lambda x: shared(x, x) + shared(x[2:], x))(np.zeros(9)))
"""


def test_a_kernel_calls_its_own_copy_of_another(tmp_path):
    """Otherwise the first copy to be loaded is used, and each may round its sums differently."""
    source = tmp_path / "pair.py"
    source.write_text(KERNELS.format(loops="".join(LOOP.format(k=k) for k in range(1, 13))))
    caller = runpy.run_path(str(source), run_name=__name__)["caller"]
    assert caller(np.ones(3)) == 12 * 5
    code = caller.inspect_llvm(caller.signatures[0])
    assert re.findall(r"^define (\w+) .*@\"?_ZN\w*7moments", code, re.M) == ["private"]


def test_a_scripts_own_compiled_code_cannot_reach_those_copies(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.strip()) == (0, "16.0")
