"""Installs the four source folders as parts of one package, `cachelab`, whose top is package/."""

from pathlib import Path

from setuptools import find_packages, setup

FOLDERS = ["topos", "cache_app", "controller", "experiments"]
LINUX = "; sys_platform == 'linux'"
SWEEP = ["distributed>=2024.8"]
# libtorrent has no wheel for Python 3.14.
SWARMS = ["libtorrent>=2.1.1,<3" + LINUX + " and python_version < '3.14'"]
PARQUET = ["pyarrow>=16"]
PYTEST = [*SWARMS, *SWEEP, *PARQUET, "pexpect", "pytest", "pytest-timeout", "pytest-xdist>=3.8"]

setup(
    name="cachelab",
    version="0.3.0",
    description="Compare caching policies on an emulated network, over real TCP",
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.10",
    packages=[
        "cachelab",
        *(f"cachelab.{name}" for name in find_packages(include=[f"{f}*" for f in FOLDERS])),
    ],
    package_dir={"cachelab": "package", **{f"cachelab.{folder}": folder for folder in FOLDERS}},
    package_data={"": ["py.typed"], "cachelab.experiments": ["*/templates/*", "labs/*/*"]},
    # `./run test --oldest` installs exactly the version after each >= in this file.
    install_requires=[
        "backports.zstd>=1.0; python_version < '3.14'",
        "jinja2>=3.1",
        "matplotlib>=3.8",
        "msgspec>=0.19",
        "networkx>=3.2",
        "numpy>=1.26",
        "rich>=13",
        "scipy>=1.11.3",
        "tomli>=2.1",
        "tomli-w>=1.0",
        "topohub>=1.5.1",
        # With click 8.3 or later, an earlier typer lets a missing argument through.
        "typer>=0.18",
        "httptools>=0.6" + LINUX,
        "mininet>=2.3.0.dev6" + LINUX,
        "os-ken>=5,<6" + LINUX,
        "scapy>=2.6" + LINUX,
        "uvloop>=0.21" + LINUX,
        # Mininet imports distutils, which only setuptools provides from Python 3.12 on.
        "setuptools>=68" + LINUX + " and python_version >= '3.12'",
    ],
    extras_require={
        "swarms": SWARMS,
        "sweep": SWEEP,
        "pandas": ["pandas"],
        "parquet": PARQUET,
        "pytest": PYTEST,
        "test": [*PYTEST, "mypy", "pandas", "playwright", "pyright[nodejs]", "ruff"],
    },
    entry_points={"console_scripts": ["cachelab = cachelab.experiments.cli:main"]},
)
