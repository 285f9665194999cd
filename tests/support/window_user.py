"""Works the real window with keys and clicks, as a person would."""

import time

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QImage, QKeyEvent, QPainter
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLabel, QLineEdit

from memrig.procedures.bench.queue import Job
from memrig.ui.window.plot import Plot

_PATIENCE = 240


class User:
    def __init__(self, window, folder):
        self.window, self.measurements, self.folder = window, window.measurements, folder
        self.clicks = 0

    def wait_until(self, condition):
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < deadline, (
                self.window.measure.summary.text(),
                self.window.recipe.summary.text(),
                self.messages,
                self.statuses,
            )
            QApplication.processEvents()
            time.sleep(0.005)

    def click(self, button):
        self.wait_until(button.isEnabled)
        self.wait_until(button.isVisible)
        self.clicks += 1
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text):
        field.clear()
        for character in text:  # QTest types only ASCII.
            press = QKeyEvent(QEvent.Type.KeyPress, 0, Qt.KeyboardModifier.NoModifier, character)
            QApplication.sendEvent(field, press)

    def fill(self, protocol, **texts):
        """Returns whether the form may then be run."""
        panel = self.window.measure
        self.window.modes.setCurrentWidget(panel)
        self.wait_until(lambda: "Connect" not in panel.summary.text())
        panel.protocol.setCurrentIndex(panel.protocol.findData(protocol))
        for name, text in texts.items():
            self.type(panel.form.fields[name], text)
        self.wait_until(lambda: not panel.checks.busy)
        return panel.start.isEnabled()

    def start(self, protocol, **texts):
        assert self.fill(protocol, **texts), self.window.measure.summary.text()
        return self.queued_by(self.window.measure.start)[0]

    def queued_by(self, button):
        """The jobs that a click on this button adds to the list."""
        before = list(self.entries)
        self.click(button)
        self.wait_until(
            lambda: self.entries and self.entries[-1] not in before and isinstance(self.entries[-1], Job)
        )
        return [each for each in self.entries if each not in before and isinstance(each, Job)]

    def add_step(self, protocol, only_if=None, **texts):
        assert self.fill(protocol, **texts), self.window.measure.summary.text()
        self.click(self.window.measure.add)
        recipe, count = self.window.recipe, len(self.window.station.recipe.steps)
        self.window.modes.setCurrentWidget(recipe)
        self.wait_until(lambda: recipe.steps.count() == count)
        if only_if:
            recipe.steps.setCurrentRow(count - 1)
            self.wait_until(recipe.condition.isEnabled)
            recipe.condition.setCurrentText(only_if)
            recipe.condition.activated.emit(recipe.condition.currentIndex())

    def settle(self):
        """Until the queue is empty, and every run in the folder is assessed."""
        window = self.window
        self.wait_until(lambda: not self.measurements.is_busy)
        self.wait_until(lambda: len(window.contents.runs) == len(self.files) and window.contents.is_assessed)

    def quit(self):
        self.window.close()
        self.wait_until(lambda: not self.window.isVisible())
        self.measurements.close()
        self.window.stop_work()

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
        self.window.runs.table.select([self.entries[place] for place in places])
        self.window.runs.table.chosen.emit()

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
        self.wait_until(lambda: f", {rows} rows" in plots.caption.text() and not plots.is_live)

    def wait_for_output(self, text):
        self.wait_until(lambda: self.window.bench_bar.output.text() == text)

    def wait_for_badge(self, text):
        self.wait_until(lambda: text in self.window.bench_bar.which.text())

    @property
    def entries(self):
        return self.window.runs.table.items

    @property
    def outcomes(self):
        return [self.window.runs.table.text(entry, 2) for entry in self.entries]

    @property
    def statuses(self):
        return [entry.status if isinstance(entry, Job) else "opened" for entry in self.entries]

    @property
    def cells(self):
        table = self.window.cells.table
        return {key.name: table.text(key, 1) for key in table.items}

    @property
    def messages(self):
        return self.window.messages.toPlainText()

    @property
    def files(self):
        return sorted(path.name for path in self.folder.glob("*.csv"))


def flaws_in(window):
    """The labels and buttons whose text is cut off, and the axes with fewer than two different numbers."""
    for _ in range(3):  # Layouts and ranges follow one another.
        QApplication.processEvents()
        window.grab()
    flaws = []
    for widget in [*window.findChildren(QLabel), *window.findChildren(QAbstractButton)]:
        if widget.isVisible() and widget.text():
            if isinstance(widget, QLabel) and widget.wordWrap():
                fits = widget.heightForWidth(widget.width()) <= widget.height()
            else:
                padding = 0 if isinstance(widget, QLabel) else 6
                fits = widget.fontMetrics().size(0, widget.text()).width() + padding <= widget.width()
            flaws += [] if fits else [widget.text()]
    image = QImage(1, 1, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        for plot in filter(Plot.isVisible, window.findChildren(Plot)):
            for side in "left", "bottom":
                axis = plot.plot.getAxis(side)
                if len({text for *_, text in axis.generateDrawSpecs(painter)[2]} - {""}) < 2:
                    flaws.append(f"{axis.labelText} has no numbers")
                text = axis.label.sceneBoundingRect().adjusted(4, 4, -4, -4)  # Less its margins.
                if not plot.plot_widget.sceneRect().contains(text):
                    flaws.append(axis.labelText)
    return flaws
