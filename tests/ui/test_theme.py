import subprocess
import sys

# In a process of its own, since the fault is a crash.
RESTYLE_AMID_GARBAGE = """
import gc
from PySide6.QtWidgets import QApplication, QLabel, QWidget
from fractile.ui.theme import apply_theme

class Busy(QWidget):
    def changeEvent(self, event):
        self.made.append([[] for _ in range(50)])

application, busy = QApplication([]), [Busy() for _ in range(20)]
for widget in busy:
    widget.made = []
    widget.ensurePolished()
for allowance in range(1, 4000, 200):
    gc.collect()
    gc.disable()
    for _ in range(30):
        closed = QWidget()
        closed.itself, closed.labels = closed, [QLabel("a", closed) for _ in range(5)]
        closed.ensurePolished()
    gc.set_threshold(gc.get_count()[0] + allowance, 1, 1)
    gc.enable()
    apply_theme(application, "light")
    assert gc.isenabled()
"""


def test_restyling_outlives_widgets_that_await_collection():
    done = subprocess.run([sys.executable, "-c", RESTYLE_AMID_GARBAGE], capture_output=True)
    assert done.returncode == 0, done.stderr
