"""Finding drivers by name. The built-in ones are entry points like any other."""

from somatwin.core.errors import InputError
from somatwin.drivers.devices.base import AmplifierDriver, Driver, StimulatorDriver
from somatwin.drivers.entry_points import installed, load_installed

ROLES: dict[str, type[Driver]] = {"stimulator": StimulatorDriver, "amplifier": AmplifierDriver}


def installed_drivers() -> dict[str, list[str]]:
    return {role: installed(f"somatwin.{role}s") for role in ROLES}


def load_driver(role: str, name: object, asked_at: str) -> type[Driver]:
    driver = load_installed(f"somatwin.{role}s", name, asked_at)
    if not (isinstance(driver, type) and issubclass(driver, ROLES[role])):
        raise InputError(f"{asked_at}: {name} is no subclass of {ROLES[role].__name__}.")
    return driver
