"""The window of `memrig gui`. It shows what the library returns, and decides nothing itself."""

# PyMeasure and pyqtgraph take the Qt binding that is already imported, and Anaconda also installs PyQt5.
import PySide6.QtWidgets  # noqa: F401
