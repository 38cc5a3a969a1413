import pytest

import flowstore as fs


@pytest.mark.parametrize(("lookahead", "warned"), [(1, True), (2, False)])
def test_a_lookahead_shorter_than_a_delay_warns(lookahead, warned):
    system = fs.System(8).add(
        fs.Bus("here"),
        fs.Bus("there"),
        fs.Source("cheap", fs.Flow("here", cost=1)),
        fs.Source("dear", fs.Flow("there", cost=5)),
        fs.Sink("town", fs.Flow("there", fixed=1)),
        fs.Link("pipe", "here", "there", size=9, delay=2),
    )
    assert any("pipe: its delay" in text for text in fs.rolling(system, 2, lookahead).warnings) == warned
