"""`brinkcast backtest`"""

from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from brinkcast.cli.file_options import FileOptions
from brinkcast.core.errors import BrinkcastError

_TRYING = Parameter(group=Group("Trying settings", sort_key=1), negative=(), show_default=False)
_OUTPUT = Parameter(group=Group("Output", sort_key=2), negative=(), show_default=False)


def backtest(
    file: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    config: Annotated[Path | None, _TRYING] = None,
    source: Annotated[str | None, _TRYING] = None,
    history: Annotated[str | None, _TRYING] = None,
    above: Annotated[float | None, _TRYING] = None,
    below: Annotated[float | None, _TRYING] = None,
    within: Annotated[str | None, _TRYING] = None,
    probability: Annotated[float | None, _TRYING] = None,
    unattended: Annotated[bool, _TRYING] = False,
    horizon: Annotated[str | None, _TRYING] = None,
    step: Annotated[str | None, _TRYING] = None,
    model: Annotated[tuple[str, ...], _TRYING] = (),
    drill: Annotated[bool, _TRYING] = False,
    report: Annotated[Path | None, _OUTPUT] = None,
    json: Annotated[bool, _OUTPUT] = False,
    out: Annotated[Path | None, _OUTPUT] = None,
    alerts_out: Annotated[Path | None, _OUTPUT] = None,
    every: Annotated[int, _OUTPUT] = 1,
    options: FileOptions | None = None,
) -> None:
    """Run past readings through the engine, without Redis, and score forecasts and alerts.

    Parameters
    ----------
    file
        A table or JSON Lines file of readings, or - for standard input. Without one, the
        Prometheus sources in the configuration are read.
    config
        A TOML file of settings, as for serve.
    source
        With no file: read only the Prometheus source of this name.
    history
        With no file: how far back to read, such as 30d. Default: the source's own history.
    above
        Try a rule for values over this.
    below
        Try a rule for values under this; with --above, for leaving the band.
    within
        How far ahead that rule looks, in steps or as a duration. Default: the horizon.
    probability
        The probability at which that rule fires. Default: 0.5.
    unattended
        That rule gives the chance if nobody steps in.
    horizon
        How far ahead to forecast, in steps or as a duration. Default: 24.
    step
        The time between readings, such as 5m. Default: learnt.
    model
        The model. Repeat it to choose among several, and compare them with the baselines.
    drill
        Add simulated faults to the readings, and report the notice that each would have had.
    report
        Write a self-contained HTML report to this file.
    json
        Print all scores as JSON, in place of the summary.
    out
        Write the forecast messages to this file, as JSON Lines.
    alerts_out
        Write the alert messages to this file, as JSON Lines.
    every
        Keep and score only the forecasts of every Nth step. All readings are learnt.
    """
    from brinkcast.backtest.command import Outputs, run_command, run_on_sources
    from brinkcast.backtest.run.plan import make_plan
    from brinkcast.configuration.load import load_configuration
    from brinkcast.core.logs import start_logging

    options = options or FileOptions()
    if file is None and (given := [key for key, value in vars(options).items() if value]):
        raise BrinkcastError(f"--{given[0].replace('_', '-')} says how to read a file; name one")
    if file is not None and (source or history):
        raise BrinkcastError("--source and --history read from Prometheus in place of a file")
    outputs = Outputs(every, out, alerts_out, report, json, drill)
    outputs.check(file, config)
    settings = load_configuration(config).settings
    start_logging(settings.log_format, settings.log_level)
    rule = {"above": above, "below": below, "within": within, "probability": probability}
    series = {"horizon": horizon, "step": step}
    plan = make_plan(settings, model, series, rule | {"unattended": unattended or None})
    if file is None:
        run_on_sources(source, history, plan, outputs)
    else:
        run_command(file, options, plan, outputs)
