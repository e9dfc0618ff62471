"""Run in a new interpreter with a names.json. Prints what goes wrong when an old path is the first to be imported."""

import json
import os
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

from tests.support import names

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = names.shipped_packages(ROOT)
SPELLINGS = (
    "from orders import entry; entry.place, entry.check_key",
    "from orders import gateway; gateway.report_fill",
    "import orders.gateway; orders.gateway.report_fill",
    "import orders.entry as entry; entry.place",
    "from orders.entry import *; place, check_key",
    "from settlement import corrections; corrections.cancel_execution",
    "import settlement.days; settlement.days.TradingDay",
    "from desk.actions.for_the_books import *; ACTIONS",
)


def check(released, modules, load):
    breaks = [f"{name}.{each}" for name in modules for each in names.name_breaks(load(name), released[name], PACKAGES)]
    assert not breaks, breaks


def failures(release, moved):
    released = {name: each["names"] for name, each in release.items()}
    plain = [name for name, each in release.items() if not each["needs_django"]]
    for modules in (*([name] for name in plain if name in moved), plain):
        yield names.failure_in_a_fork(partial(check, released, modules, names.import_without_django))
    names.set_up_django()
    for name in moved:
        yield names.failure_in_a_fork(partial(check, released, [name], import_module))
    for spelling in SPELLINGS:
        yield names.failure_in_a_fork(partial(exec, spelling, {}))


if __name__ == "__main__":
    os.environ.pop("DJANGO_SETTINGS_MODULE", None)
    names.import_libraries()
    # The table is not imported here, for that would put its hook in place ahead of the import under test.
    print(*failures(json.loads(Path(sys.argv[1]).read_text()), sys.argv[2:]), sep="", end="")
