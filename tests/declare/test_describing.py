import inspect
import pickle
import pydoc

import numpy as np
import pandas as pd
import pydantic
import pytest

import flowstore as fs


def test_the_signature_has_positional_fields_first_with_defaults_and_units():
    fs.Storage("used before", charge=None, discharge=None)
    parameters = inspect.signature(fs.Storage).parameters
    assert list(parameters)[:3] == ["name", "charge", "discharge"]
    assert set(parameters) == set(fs.Storage.model_fields)
    assert parameters["name"].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD
    assert (parameters["eta_charge"].default, parameters["eta_charge"].annotation) == (1, "share")
    assert list(inspect.signature(fs.library.Battery).parameters)[:2] == ["name", "bus"]


def test_help_shows_the_fields_of_any_subclass_and_nothing_of_pydantic():
    class Kettle(fs.Component):
        """Boils water."""

        litres: float = pydantic.Field(default=1.5, description="What it holds. [l]")

    shown = pydoc.render_doc(Kettle, renderer=pydoc.plaintext)
    assert all(words in shown for words in ("Boils water.", "litres = 1.5 [l]", "What it holds."))
    assert "model_dump" not in shown
    assert "The most that it holds" in pydoc.render_doc(fs.Storage)
    assert Kettle.model_json_schema()["description"] == "Boils water."


def test_a_profile_is_shown_by_its_length_and_range():
    flow = fs.Flow("power", cost={"scenario": {"dry": np.arange(8760)}})
    assert repr(flow) == "Flow(bus='power', cost={'scenario': {'dry': <8,760 values from 0 to 8759>}})"


def test_a_system_shows_its_timeline_and_components_as_text():
    system = fs.System(pd.date_range("2026", periods=96, freq="15min"), scenarios={"dry": 1})
    system.add(fs.Source("<b>", fs.Flow("unknown bus", cost=3)))
    assert "96 steps of 0.25 h, from 2026-01-01 00:00 to 2026-01-01 23:45; scenarios dry" in repr(system)
    assert all(word in repr(system) for word in ("<b>", "Source", "cost=3"))
    assert "&lt;b&gt;" in system._repr_html_()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: fs.Flow.model_validate({"bus": "power", "sise": 1}), "sise: .* Did you mean 'size'"),
        (lambda: fs.Flow.model_validate({"bus": "power", "size": -1}), "size: should be at least 0"),
        (lambda: fs.Flow.model_validate_json("{}"), "bus: is missing"),
        (lambda: setattr(fs.Bus("power"), "unit", "kW"), r"^power: unit: cannot be changed.*replace\(unit="),
    ],
)
def test_pydantics_errors_are_input_errors_too(action, words):
    with pytest.raises(fs.InputError, match=words) as caught:
        action()
    assert isinstance(caught.value, pydantic.ValidationError)
    assert len(caught.value.errors()) == 1
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
