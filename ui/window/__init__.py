"""The window of `memrig gui`. It shows a Station and calls the library; it decides nothing itself."""

# PyMeasure and pyqtgraph take the Qt binding that is already imported, and Anaconda also installs PyQt5.
import PySide6.QtWidgets  # noqa: F401
