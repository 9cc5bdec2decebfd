"""Runs apps on os-ken, which has no manager command. Takes `ryu-manager`'s arguments."""

import importlib
import logging
import sys

from .openflow.framework import app_manager


def main() -> None:
    # Each option has a value.
    count = 2 * sum(word.startswith("--") for word in sys.argv[1:])
    options, apps = sys.argv[1 : 1 + count], sys.argv[1 + count :]
    logging.basicConfig(level=logging.WARNING)
    # Importing the OpenFlow server registers its options.
    importlib.import_module("os_ken.controller.controller")
    importlib.import_module("os_ken.cfg").CONF(args=options, default_config_files=[])
    app_manager.AppManager.run_apps(apps)


if __name__ == "__main__":
    main()
