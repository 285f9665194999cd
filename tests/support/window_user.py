"""Works the real window with keys and clicks, as a person would."""

import time

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit

_PATIENCE = 240


class User:
    def __init__(self, window, folder):
        self.window, self.measurements, self.folder = window, window.measurements, folder

    def wait_until(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < deadline, (self.window.measure.summary.text(), self.messages)
            QApplication.processEvents()
            time.sleep(0.005)

    def click(self, button):
        self.wait_until(button.isEnabled)
        assert button.isVisible()
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text):
        field.clear()
        for character in text:  # QTest types only ASCII.
            press = QKeyEvent(QEvent.Type.KeyPress, 0, Qt.KeyboardModifier.NoModifier, character)
            QApplication.sendEvent(field, press)

    def fill(self, protocol, **texts):
        """Returns whether the form may then be run."""
        panel = self.window.measure
        self.wait_until(lambda: "Connect" not in panel.summary.text())
        panel.protocol.setCurrentIndex(panel.protocol.findData(protocol))
        for name, text in texts.items():
            self.type(panel.form.fields[name], text)
        self.wait_until(lambda: not panel.checks.busy)
        return panel.start.isEnabled()

    def start(self, protocol, **texts):
        assert self.fill(protocol, **texts), self.window.measure.summary.text()
        self.click(self.window.measure.start)
        return self.entries[-1].source

    def measure(self, protocol, **texts):
        job = self.start(protocol, **texts)
        self.wait_until(lambda: not job.is_pending)
        self.wait_for_plots(job.row_count)
        return job

    def connect(self, instrument):
        bar, before = self.window.bench_bar, self.measurements.bench
        self.type(bar.instrument.lineEdit(), instrument)
        self.wait_until(lambda: "Connect" in self.window.measure.summary.text())
        self.click(bar.connect_button)
        self.wait_until(lambda: self.measurements.bench is not before and not self.measurements.is_busy)

    def select(self, *places):
        self.window.runs.clearSelection()
        for place in places:
            self.entries[place].setSelected(True)

    def analyse(self, tab, button):
        self.window.tabs.setCurrentWidget(tab)
        self.click(button)
        self.wait_until(lambda: not tab.work.busy)
        return tab.page.toPlainText()

    def choose_file(self, name):
        (dialog,) = [each for each in self.window.findChildren(QFileDialog) if each.isVisible()]
        field = dialog.findChild(QLineEdit, "fileNameEdit")
        field.setText(str(name))
        QTest.keyClick(field, Qt.Key.Key_Return)

    def write(self, button, name):
        """Returns what the Fit tab then says."""
        self.click(button)
        self.choose_file(name)
        self.wait_until(lambda: not self.window.fitting.work.busy)
        return self.window.fitting.status.text()

    def wait_for_plots(self, rows):
        plots = self.window.plots
        self.wait_until(lambda: f", {rows} rows" in plots.caption.text() and not plots.reading.text())

    def wait_for_output(self, text):
        self.wait_until(lambda: self.window.bench_bar.output.text() == text)

    def wait_for_badge(self, text):
        self.wait_until(lambda: text in self.window.bench_bar.which.text())

    @property
    def entries(self):
        return [self.window.runs.topLevelItem(row) for row in range(self.window.runs.topLevelItemCount())]

    @property
    def statuses(self):
        return [entry.text(3) for entry in self.entries]

    @property
    def messages(self):
        return self.window.messages.toPlainText()

    @property
    def files(self):
        return sorted(path.name for path in self.folder.glob("*.csv"))
