import numpy as np
import pandas as pd
import pytest

import flowstore as fs


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize(("step", "block"), [("1h", 1), ("1h", 2), ("1h", 3), ("15min", 2), ("15min", 0.5)])
def test_blocks_follow_the_local_clock_when_it_changes(day, step, block):
    time = pd.date_range(day, f"{day} 06:00", freq=step, tz="Europe/Berlin", inclusive="left")
    available = pd.Series(np.linspace(1, 0.2, len(time)), time)
    # Blocks that fit into the repeated hour are sold twice.
    clock = time.tz_convert("UTC") if block <= 1 else time
    held = available.groupby((clock.hour + clock.minute / 60) // block).transform("min")
    system = fs.System(time).add(
        fs.Bus("power"),
        fs.Source("plant", fs.Flow("power", size=1, relative_max=available)),
        fs.Sink("dump", fs.Flow("power", cost=1)),
        fs.Reserve("up", direction="up", providers=["plant"], price=1, block=block),
    )
    assert system.solve().table("reserve_offers")["up.plant"].tolist() == pytest.approx(held.tolist())
