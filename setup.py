"""Only the list of packages: two data folders are installed from outside the package."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["arraydoa*"]), "arraydoa._configs", "arraydoa._recordings"])
