"""solescope scan"""

import argparse

from desktop.acquisition.station import Station
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.output import print_json
from desktop.cli.parsing import add_json_option, number
from desktop.cli.progress import Bar
from desktop.devices.radio import Sighting

_STATES = ("virtual", "on_charger")
_KEYS = ("serial", "side", "rssi_dbm", "battery_pct", *_STATES)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    seconds = number(0.5, 3600)
    parser.add_argument(
        "--seconds", type=seconds, default=5.0, metavar="N", help="how long to listen (default: 5)"
    )
    add_json_option(parser)
    shared.add_virtual_options(parser)


def run(options: argparse.Namespace) -> int:
    station = Station(shared.radio_for(options))

    async def listen(bar: Bar) -> list[Sighting]:
        bar.show(f"Listening for {options.seconds:g} s", None)
        return await station.scan(options.seconds)

    sightings = console.run_with(station, listen)
    if options.json:
        print_json([{key: getattr(s, key) for key in _KEYS} for s in sightings])
    elif not sightings:
        print("No insole in range. Move an insole to wake it.")
    else:
        print(f"{'serial':<12}{'side':<7}{'signal':>8}{'battery':>9}  state")
        for seen in sightings:
            states = ", ".join(name.replace("_", " ") for name in _STATES if getattr(seen, name))
            levels = f"{seen.rssi_dbm:>4} dBm{seen.battery_pct:>7} %"
            print(f"{seen.serial:<12}{seen.side:<7}{levels}  {states}".rstrip())
    return 0
