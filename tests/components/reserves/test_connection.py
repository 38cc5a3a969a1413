import pytest

import flowstore as fs
from tests.systems import source, storage, system


def warnings_behind(connection):
    ten = fs.Flow("power", size=10)
    return (
        system(
            1,
            source("grid", size=connection, relative_min=-1),
            storage(charge=ten, discharge=ten, capacity=100, initial=50, cyclic=True),
            fs.Reserve("fcr", direction="symmetric", providers=["battery"], price=1, duration=1),
        )
        .solve()
        .warnings
    )


@pytest.mark.parametrize("connection", [None, 10])
def test_a_wide_connection_passes_all_reserve_on(connection):
    assert warnings_behind(connection) == []


def test_reserve_beyond_the_connection_warns():
    up, down = warnings_behind(4)
    assert up.startswith("power: up to 6 more up reserve")
    assert down.startswith("power: up to 6 more down reserve")
