"""The recipe's steps, the landing read, and the two buttons that each cell takes."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QListWidget, QWidget

from ...procedures.bench import Bench
from ...procedures.bench.dry_run import rehearse
from ...procedures.campaign.plan import Plan
from ...procedures.campaign.schema import Condition
from ...procedures.campaign.steps import MeasureStep
from ...procedures.probing.recipe import Recipe, Table
from ...procedures.probing.results import free_path
from ...procedures.probing.station import RECIPE, ProbeStation
from ...reporting.tables.readings import duration_text
from .background import Background
from .dialogs import Mode, ask_for_files
from .form import ProtocolForm
from .measure_panel import CONFIRM, CONFIRM_TIP, NOT_CONNECTED
from .preview import levels_in_words
from .widgets import ChoiceBox, StartButton, button, column, label, restyle, row, show_message, title_of

logger = logging.getLogger(__name__)

_LANDING = ("read_voltage", "compliance", "duration")
_ALWAYS = "always"
_NEXT_KEY, _RUN_KEY = "F5", "F6"


class RecipePanel(QWidget):
    edit_requested = Signal(str, object, int)
    """A step's protocol, its values and its place."""

    def __init__(self, station: ProbeStation) -> None:
        super().__init__()
        self._station = station
        self._bench: Bench | None = None
        self._recipe = station.recipe
        self._shown: object = None
        self._plan: Plan | None = None
        """The recipe, once it has passed for the bench in use."""
        self._may_land = False
        self.checks, self.landing_checks = Background(self), Background(self)
        self.steps = QListWidget()
        self.steps.setWordWrap(True)
        self.steps.setAlternatingRowColors(True)
        self.steps.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.steps.setMinimumHeight(60)
        self.steps.currentRowChanged.connect(self._show_condition)
        self.condition = ChoiceBox(
            [_ALWAYS, *get_args(Condition)], "What the runs before it must have shown."
        )
        self.condition.activated.connect(self._set_condition)
        self.up, self.down = (
            button("▲", lambda: self._move(-1), "Move up"),
            button("▼", lambda: self._move(1), "Move down"),
        )
        self.edit = button("Edit", self._edit, "Put this step on the form, from where it can be replaced.")
        self.remove = button("Remove", self._remove)
        self.open = button("Open plan…", self._open)
        self.save = button("Save plan…", self._save, "As a plan for `memrig campaign`.")
        self.clear = button("Clear", self._clear, "Start a new recipe.")
        self.summary, self.landing_summary = label(wrap=True), label(wrap=True)
        self.landing = ProtocolForm("read", only=_LANDING)
        self.landing.set_values(station.settings.landing)
        self.landing.changed.connect(self._check_landing)
        self.confirm = button(CONFIRM, lambda: station.confirm(RECIPE), CONFIRM_TIP, name="confirm")
        self.land_again = button(
            "Land again", lambda: self._land(False), "The same read on the same cell.", StartButton
        )
        tip = "Confirms the output off, advances the name, and starts the landing read."
        self.next_cell = button("", lambda: self._land(True), tip, StartButton, "start")
        self.run = button("", self._run, "Ends the landing read, and runs the steps.", StartButton, "start")
        for key, target in (_NEXT_KEY, self.next_cell), (_RUN_KEY, self.run):
            QShortcut(QKeySequence(key), self, target.click).setAutoRepeat(False)
        self._lay_out()

    def refresh(self, bench: Bench | None) -> None:
        """`bench` is the one that a run would go to, if the user can see that it is."""
        station = self._station
        if (wanted := (id(station.recipe), bench, station.landing_values())) != self._shown:
            self._bench, self._shown, self._recipe = bench, wanted, station.recipe
            self._list_steps()
            self._check()
            self._check_landing()
        is_real = bool(bench and not bench.simulated)
        name = station.next_cell().name.replace("&", "&&")
        self.next_cell.setText(f"Next cell: {name} ({_NEXT_KEY})")
        where = "" if bench is None else " on the REAL instrument" if is_real else ", simulated"
        self.run.setText(f"Run recipe{where} ({_RUN_KEY})")
        for each in self.next_cell, self.run:
            restyle(each, "real", is_real)
        self._enable()

    def _enable(self) -> None:
        station, place, steps = self._station, self.steps.currentRow(), self._station.recipe.steps
        is_in_doubt = station.needs_confirming(RECIPE)
        is_ready = station.is_between_cells and not is_in_doubt
        # Levels can be confirmed only once they are on show.
        self.confirm.setVisible(is_in_doubt and bool(self._plan or (self._may_land and not steps)))
        self.next_cell.setEnabled(is_ready and self._may_land)
        self.land_again.setEnabled(is_ready and self._may_land)
        self.run.setEnabled(is_ready and self._plan is not None)
        is_chosen = 0 <= place < len(steps)
        for widget in self.condition, self.edit:
            widget.setEnabled(is_chosen and "protocol" in steps[place])
        self.remove.setEnabled(is_chosen)
        self.up.setEnabled(is_chosen and place > 0)
        self.down.setEnabled(is_chosen and place < len(steps) - 1)
        for widget in self.save, self.clear:
            widget.setEnabled(bool(steps))

    def _list_steps(self, levels: list[str] | None = None) -> None:
        """`levels` has a line for each step that measures."""
        place, lines = self.steps.currentRow(), iter(levels or [])
        self.steps.clear()
        for number, step in enumerate(self._station.recipe.steps, 1):
            self.steps.addItem(f"{number}. {_step_text(step, lines)}")
        self.steps.setCurrentRow(min(place, self.steps.count() - 1))

    def _check(self) -> None:
        self._plan = None
        recipe, bench, queue = self._station.recipe, self._bench, self._station.queue
        if bench is None:
            self.checks.cancel()
            show_message(self.summary, NOT_CONNECTED, is_bad=True)
            return
        instrument = queue.instrument

        def check(_: object) -> tuple[Plan, list[str]]:
            plan = recipe.checked(bench, instrument)
            steps = (step for step in plan.bench_steps if isinstance(step, MeasureStep))
            return plan, [_levels(step, plan, instrument) for step in steps]

        def passed(checked: tuple[Plan, list[str]]) -> None:
            self._plan, levels = checked
            self._list_steps(levels)
            seconds = sum(step.duration for step in self._plan.bench_steps)
            show_message(self.summary, f"At most {duration_text(round(seconds))} on each cell.")

        self.checks.start(
            check, passed, lambda cause: show_message(self.summary, cause, is_bad=bool(recipe.steps))
        )

    def _check_landing(self) -> None:
        self._station.settings.landing = self.landing.values()
        self._may_land, queue = False, self._station.queue
        self._enable()
        self.landing.show_defaults(bool(self._bench and self._bench.virtual))
        if self._bench is None:
            self.landing_checks.cancel()
            return
        options: dict[str, Any] = {"instrument": queue.instrument, "bench_file": queue.bench_file}
        options |= self._station.landing_values()

        def passed(_: object) -> None:
            self._may_land = True
            self.landing_summary.hide()

        def refused(cause: str) -> None:
            show_message(self.landing_summary, cause, is_bad=True)
            self.landing_summary.show()

        self.landing_checks.start(lambda _: rehearse("read", **options), passed, refused)

    def _land(self, advance: bool) -> None:
        if self._bench is self._station.queue.bench:
            self._station.land(advance)
            self._enable()

    def _run(self) -> None:
        if self._plan and self._bench is self._station.queue.bench and self._recipe is self._station.recipe:
            self._station.run_recipe(self._plan)
            self._enable()

    def _show_condition(self, place: int) -> None:
        if 0 <= place < len(steps := self._station.recipe.steps):
            self.condition.setCurrentText(str(steps[place].get("only_if", _ALWAYS)))

    def _set_condition(self, index: int) -> None:
        only_if = self.condition.currentText() if index else ""
        self._station.recipe = self._station.recipe.with_condition(self.steps.currentRow(), only_if)

    def _move(self, by: int) -> None:
        steps, place = self._station.recipe.steps, self.steps.currentRow()
        steps.insert(place + by, steps.pop(place))
        self._station.recipe = self._station.recipe.with_steps(steps)
        self.steps.setCurrentRow(place + by)

    def _edit(self) -> None:
        place = self.steps.currentRow()
        self.edit_requested.emit(*self._station.recipe.form_values(place), place)

    def _remove(self) -> None:
        steps = self._station.recipe.steps
        del steps[self.steps.currentRow()]
        self._station.recipe = self._station.recipe.with_steps(steps)

    def _clear(self) -> None:
        self._station.recipe = Recipe()

    def _open(self) -> None:
        def take(paths: list[Path]) -> None:
            self._station.open_recipe(Recipe.open(paths[0]))

        ask_for_files(self, "Open a plan", take, Mode.ExistingFile, self._station.folder)

    def _save(self) -> None:
        def take(paths: list[Path]) -> None:
            logger.info("Saved %s. `memrig campaign` runs it.", self._station.save_recipe(paths[0]))

        station = self._station
        folder = station.recipe.path.parent if station.recipe.path.is_absolute() else station.folder
        ask_for_files(
            self, "Save the recipe as a plan", take, Mode.AnyFile, free_path(folder, "recipe", ".toml")
        )

    def _lay_out(self) -> None:
        for arrow in self.up, self.down:
            arrow.setFixedWidth(30)
        parts = (
            row(self.open, self.save, self.clear),
            self.steps,
            row(self.up, self.down, self.edit, self.remove),
            row(label("Run it only if the cell is"), self.condition, wide=self.condition),
            self.summary,
            row(label("Landing read", "heading"), self.land_again),
            self.landing,
            self.landing_summary,
            self.confirm,
            self.next_cell,
            self.run,
        )
        layout = column(*parts, tall=self.steps)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)


def _step_text(step: Table, levels: Iterator[str]) -> str:
    if "protocol" not in step:
        return f"{title_of(str(step.get('do')))} (in a campaign only)"
    condition = f", if {step['only_if']}" if "only_if" in step else ""
    return f"{title_of(str(step.get('name', step['protocol'])))}{condition}\n{next(levels, '')}".strip()


def _levels(step: MeasureStep, plan: Plan, instrument: str) -> str:
    """Every level and limit that a step may source, and its accessories' values, for the user to confirm."""
    runs = step.measurements
    text = levels_in_words(*(rehearse(it.protocol, instrument=instrument, **it.values) for it in runs))
    for name, control in plan.controls.items():
        values = sorted(
            {value for it in runs if (value := it.set_points.get(name, control.default)) is not None}
        )
        text += f", at {' to '.join(map(control.text, dict.fromkeys([values[0], values[-1]])))}"
    return text + f"; {len(runs)} runs" * (len(runs) > 1)
