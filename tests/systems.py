"""Shorthand for the small systems of these tests, all on a bus called power."""

import flowstore as fs

OPEN = fs.Flow("power")


def system(time, *components, **setting):
    return fs.System(time, **setting).add(fs.Bus("power"), *components)


def source(name, **flow):
    return fs.Source(name, fs.Flow("power", **flow))


def load(fixed, name="load"):
    return fs.Sink(name, fs.Flow("power", fixed=fixed))


def storage(name="battery", charge=OPEN, discharge=OPEN, **fields):
    return fs.Storage(name, charge=charge, discharge=discharge, **fields)
