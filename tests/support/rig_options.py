"""`pytest --rig FILE [--arm]` runs the driver contract, and nothing else, on that rig."""

from types import SimpleNamespace

chosen = SimpleNamespace(rig=None)


def pytest_addoption(parser):
    parser.addoption("--rig", metavar="FILE", help="run the driver contract on this rig")
    parser.addoption("--arm", action="store_true", help="allow real pulses, into a dummy load")


def pytest_configure(config):
    chosen.rig = config.getoption("rig")
    config.option.somatwin_arm |= config.getoption("arm")


def pytest_collection_modifyitems(config, items):
    if config.getoption("rig"):
        others = [item for item in items if not item.get_closest_marker("contract")]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item.get_closest_marker("contract")]
