"""`memrig measure`: one command for each protocol, derived from its declaration."""

import inspect
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from ....data.util.errors import MemrigError
from ....data.util.files import check_writable
from ....data.util.options import options_as, with_options
from ..common.console import progress_bar
from ..common.options import Force, option
from .bench import BenchPath, Channel, VisaLibrary

if TYPE_CHECKING:
    from ....procedures.protocols.parameters import Parameter
    from ....procedures.protocols.protocol import Protocol


@dataclass(frozen=True)
class _Request:
    """The options that every protocol's command has beside its parameters."""

    out: Annotated[
        str | None, option("FILE|DIR", "The run file, or a folder in which the files are numbered.")
    ] = None
    force: Force = False
    sample: Annotated[str, option("NAME", "The sample's name, kept in the file.")] = ""
    cell: Annotated[str, option("NAME", "The cell's name, kept in the file.")] = ""
    meta: Annotated[list[str] | None, option("KEY=VALUE", "More to keep in the file. Repeatable.")] = None
    instrument: Annotated[
        str | None, option("sim[:MODEL]|VISA-RESOURCE", "The instrument; the bench file's, or sim.")
    ] = None
    channel: Channel = None
    bench: BenchPath = None
    visa_library: VisaLibrary = None
    transcript: Annotated[Path | None, option("FILE", "Save every exchange with the instrument.")] = None
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Touch no instrument: show the plan, and predict for --device.")
    ] = False
    device: Annotated[
        str | None, option("DEVICE", "On sim: a preset, a model file, resistor:1e6, open or short.")
    ] = None
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="On sim: seeds the noise.")] = 0
    ideal: Annotated[bool, typer.Option("--ideal", help="On sim: no noise and no offsets.")] = False

    def metadata(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for entry in self.meta or ():
            key, equals, value = (part.strip() for part in entry.partition("="))
            if not (key and equals):
                raise MemrigError(f"Cannot read --meta {entry!r}. Write KEY=VALUE, as in anneal=400C.")
            if found.setdefault(key, value) != value:
                raise MemrigError(f"--meta gives {key!r} two values. Keep one.")
        return found


def _run(protocol: "type[Protocol]", request: _Request, parameters: dict[str, Any]) -> None:
    from ....data.io.run_file import check_run_path
    from ....procedures.bench import open_bench
    from ....procedures.bench.dry_run import rehearse
    from ....procedures.bench.measuring import measure, run_path
    from ..common.monitor import Monitor, print_rehearsal

    name, metadata = protocol.name(), request.metadata()
    place: dict[str, Any] = {"instrument": request.instrument, "bench_file": request.bench}
    if request.dry_run:
        with progress_bar("Rehearsing") as progress:
            rehearsal = rehearse(name, device=request.device, progress=progress, **place, **parameters)
        print_rehearsal(rehearsal, request.device)
        return
    # Whatever can be refused is refused before the instrument is touched.
    inputs = rehearse(name, **place, **parameters).protocol.input_files()
    out = request.out or (None if protocol.live else ".")
    if out:
        path = run_path(out, request.sample, request.cell, name)
        check_run_path(path, request.force, inputs)
    if request.transcript:
        check_writable(request.transcript, request.force, inputs=inputs)
        if out and request.transcript.resolve() == path.resolve():
            raise MemrigError("--out and --transcript name the same file. Choose another name for one.")
    with (
        open_bench(
            channel=request.channel,
            device=request.device,
            seed=request.seed,
            ideal=request.ideal,
            visa_library=request.visa_library,
            transcript=request.transcript,
            force=request.force,
            **place,
        ) as bench,
        Monitor(protocol, bench.simulated) as monitor,
    ):
        run = measure(
            name,
            bench,
            out=out,
            force=request.force,
            sample=request.sample,
            cell=request.cell,
            metadata=metadata,
            keep_rows=False,
            on_rows=monitor.add,
            progress=monitor.progress,
            **parameters,
        )
    monitor.print_summary(run.info)


def _as_option(name: str, parameter: "Parameter", others: Collection[str]) -> inspect.Parameter:
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            str | None, option(parameter.metavar, with_options(parameter.explanation(), others))
        ],
    )


def _command(protocol: "type[Protocol]") -> Any:
    declared = protocol.parameters()
    shared = {name: it for name, it in inspect.signature(_Request).parameters.items() if name not in declared}
    with options_as("flag"):
        options = [_as_option(name, parameter, declared) for name, parameter in declared.items()]
        text = with_options(protocol.description(), declared)
    options += [each.replace(kind=each.KEYWORD_ONLY) for each in shared.values()]

    def command(**values: Any) -> None:
        request = _Request(**{name: values.pop(name) for name in shared})
        _run(protocol, request, values)

    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in options}
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    single.command(protocol.name(), help=text, short_help=text.partition("\n")[0])(command)
    return typer.main.get_command(single)


class _ProtocolCommands(TyperGroup):
    """Builds a command when it is asked for, so that other commands pay nothing for the protocols."""

    def list_commands(self, ctx: Any) -> list[str]:
        from ....procedures.protocols.registry import PROTOCOLS

        return list(PROTOCOLS.all())

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        from ....procedures.protocols.registry import PROTOCOLS

        return _command(PROTOCOLS.find(cmd_name))


measure = typer.Typer(
    cls=_ProtocolCommands,
    name="measure",
    help="Run a protocol on a source meter, real or simulated.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
