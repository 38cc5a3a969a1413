"""The forms in which networks come, their names, and what is refused."""

import pandas as pd
import pytest
import xarray as xr

import flowstore as fs
from flowstore.io.pypsa import is_network, read_network
from tests.io.pypsa.samples import write_folder

BASE = {
    "snapshots": ",snapshot,objective,stores,generators\n0,2030-01-01 00:00,2,2,2\n1,2030-01-01 02:00,2,2,2",
    "buses": "name\npower",
    "loads": "name,bus\ndemand,power",
    "loads-p_set": ",demand\n0,3\n1,4",
    "generators": "name,bus,p_nom,marginal_cost\ngas,power,10,5",
}
STAMPS = pd.to_datetime(["2030-01-01 00:00", "2030-01-01 02:00"])
EXPECTED = fs.System(fs.Timeline(STAMPS, hours=2)).add(
    fs.Bus("power", carrier="AC"),
    fs.Sink("demand", fs.Flow("power", fixed=[3, 4])),
    fs.Source("gas", fs.Flow("power", size=10, cost=5)),
)


@pytest.fixture
def read(tmp_path):
    return lambda changes: read_network(write_folder(tmp_path, BASE | changes))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"snapshots": "name,weightings\n2030-01-01 00:00,2\n2030-01-01 02:00,2", "network": "pypsa_version\n0.17.1"},
        {"investment_periods": "period,objective,years"},
        {"generators": "name, bus ,p_nom,marginal_cost,p_max_pu\n\n gas,power, 10,5,\n,,,,"},
        {"generators": "name,bus,p_nom,marginal_cost,owner,p_nom_opt,q_set\ngas,power,10,5,town,3,1"},
        {"generators-p": ",gas\n0,3", "buses-marginal_price": "?", "generators-mu_upper": ""},
        {"shunt_impedances": "name,bus,b\ncoil,power,1", "notes": "what,when\nnothing,never"},
        {"links": "name,bus0,bus1,delay,active\npipe,power,nowhere,3,False"},
    ],
    ids=["plain", "PyPSA 0.17", "no periods", "untidy", "idle columns", "results", "idle tables", "inactive"],
)
def test_forms_of_the_same_folder(read, changes):
    assert read(changes) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings(tmp_path, encoding):
    for name, text in BASE.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding=encoding, newline="\r\n")
    assert read_network(tmp_path) == EXPECTED


def netcdf(**more):
    """The layout of PyPSA 0.17, in which the stamps are the index."""
    return xr.Dataset(
        {
            "snapshots_weightings": ("snapshots", [2.0, 2.0]),
            "loads_bus": ("loads_i", ["power"]),
            "loads_t_p_set": (("snapshots", "loads_t_p_set_i"), [[3.0], [4.0]]),
            "generators_bus": ("generators_i", ["power"]),
            "generators_p_nom": ("generators_i", [10.0]),
            "generators_marginal_cost": ("generators_i", [5.0]),
            "generators_committable": ("generators_i", [False]),
            **more,
        },
        {
            "snapshots": STAMPS,
            "buses_i": ["power"],
            "loads_i": ["demand"],
            "loads_t_p_set_i": ["demand"],
            "generators_i": ["gas"],
        },
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_old_netcdf(tmp_path, form):
    netcdf().to_netcdf(tmp_path / "old.nc", format=form)
    assert read_network(tmp_path / "old.nc") == EXPECTED


def test_what_is_no_network(tmp_path):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "weather.nc")
    (tmp_path / "text.nc").write_text("buses_i")
    for path in (tmp_path, tmp_path / "weather.nc", tmp_path / "text.nc", tmp_path / "absent.nc"):
        assert not is_network(path)
        with pytest.raises(fs.InputError, match="no PyPSA network"):
            read_network(path)


def test_names_stay_text_and_become_unique(read):
    system = read(
        {
            "buses": "name\npower\nNA\n007",
            "stores": "name,bus\nNA,NA\ntank,007",
            "generators": "name,bus\nNA,power\nNA (Store),power\ntank.discharge,power\ndemand,power",
        }
    )
    assert {name: type(each).__name__ for name, each in system.components.items()} == {
        **dict.fromkeys(["power", "NA", "007"], "Bus"),
        **dict.fromkeys(["NA (Store) (Store)", "tank"], "Store"),
        **dict.fromkeys(["NA (Generator)", "NA (Store)", "tank.discharge (Generator)", "demand"], "Source"),
        "demand (Load)": "Sink",
    }


def test_own_columns_are_named_in_a_warning(read):
    system = read({"generators": "name,bus,p_nom_mx,p_nom_opt\ngas,power,10,3"})
    assert system.origin.warnings == (
        "generators: these columns are no attributes of PyPSA and have no effect: p_nom_mx.",
    )


def test_snapshots_out_of_order_are_numbered(read):
    system = read({"snapshots": ",snapshot\n0,2030-07-01\n1,2030-01-01"})
    assert list(system.time.index) == [0, 1]
    assert "numbered from 0" in system.origin.warnings[0]


def test_all_that_is_unsupported_is_refused_at_once(read):
    with pytest.raises(fs.InputError) as caught:
        read(
            {
                "network": "name,pypsa_version\nnew,1.9.0",
                "buses": "name,nom_max_solar\npower,3\nheat,",
                "generators": "name,bus,p_nom,maintainable,committable,p_nom_mod,p_nom_extendable,warm_up\n"
                "coal,power,9,True,,,,\nfleet,power,9,,True,3,,\nopen,power,,,True,,True,\nlost,powr,9,,,,,",
                "generators-marginal_cost-pw": "name,coal,coal\nattribute,p_pu,marginal_cost\n0,0.2,0\n1,1,5",
                "generators-p_nom": ",coal\n0,1\n1,2",
                "lines": "name,bus0,bus1,type\ncable,power,heat,string",
                "transformers": "name,bus0,bus1,x,s_nom,phase_shift_max\nshifter,power,heat,1,1,20",
                "global_constraints": "name,type\nrule,reserve_margin",
                "flywheels": "name,bus\nspinner,power",
            }
        )
    for fault in (
        "Bus 'power': nom_max_solar",
        "Generator: warm_up",
        "Generator 'coal': maintainable",
        "Generator 'coal': marginal_cost: is a curve that does not run from 0",
        "Generator 'coal': p_nom: is not known as a time series",
        "Generator 'fleet': p_nom_mod",
        "Generator 'open': p_nom_max",
        "Generator 'lost': bus: there is no bus 'powr'. Did you mean 'power'?",
        "Line 'cable': type",
        "Transformer 'shifter': phase_shift_min",
        "GlobalConstraint 'rule': type: 'reserve_margin'",
        "flywheels 'spinner'",
    ):
        assert fault in str(caught.value)


def test_a_curve_that_the_export_has_cut_short_is_refused(tmp_path):
    axes = {"generators_pw_marginal_cost_i": ["gas"], "generators_pw_marginal_cost_attr_i": ["p_pu", "marginal_cost"]}
    curve = xr.DataArray([[[0.0, 0.0]], [[0.5, 9.0]]], {"breakpoint": [0, 1], **axes})
    netcdf(generators_pw_marginal_cost=curve).to_netcdf(tmp_path / "cut.nc")
    with pytest.raises(fs.InputError, match=r"does not end at 1.*CSV folder"):
        read_network(tmp_path / "cut.nc")


def test_netcdf_refuses_a_curve_of_one_point_and_unknown_components(tmp_path):
    curve = xr.DataArray(
        [[[0.0, 1.0]]],
        {
            "breakpoint": [0],
            "generators_pw_efficiency_i": ["gas"],
            "generators_pw_efficiency_attr_i": ["p_pu", "efficiency"],
        },
    )
    wheels = xr.DataArray(["power"], {"flywheels_i": ["spinner"]})
    netcdf(generators_pw_efficiency=curve, flywheels_bus=wheels).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(fs.InputError, match=r"(?s)(?=.*'gas': efficiency: is a curve)(?=.*flywheels 'spinner')"):
        read_network(tmp_path / "new.nc")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loads-p_set": ",demand\n0,3"}, "'demand': p_set: has 1 rows"),
        ({"loads-p_set": ",demand\n0,3\n1,"}, "'demand': p_set: has no value in snapshot 1"),
        ({"loads-p_set": ",demand\n0,\n1,"}, "'demand': p_set: has no value in snapshot 0"),
        ({"loads-p_set": ",demand\n0,3\n1,lots"}, "'demand': p_set: is 'lots'"),
        ({"loads-p_set": ",demnd\n0,3\n1,4"}, "'demnd': p_set: is a series of no such component"),
        ({"loads-p_set": ",demand,demand\n0,3,3\n1,4,4"}, "'demand' appears twice"),
        ({"generators": "name;bus;p_nom\ngas;power;1,5"}, "not separated by commas"),
        ({"generators": "name,bus\ngas,power\ngas,power"}, "'gas': name"),
        ({"generators": "name,bus,active\ngas,power,\noil,power,False"}, "'gas': active: is empty"),
        ({"generators": "name,bus,p_nom\ngas,power,-1"}, "'gas': p_nom"),
        ({"generators": "name,bus,min_up_time\ngas,power,inf"}, "'gas': min_up_time: is infinite"),
        ({"generators": ""}, "generators.csv: cannot be read"),
        ({"snapshots": ",snapshot,objective\n0,a,1\n1,b,much"}, "snapshots: objective: 'much'"),
        ({"snapshots": ",snapshot,stores\n0,a,1\n1,b,0", "stores": "name,bus\ntank,power"}, "stores: must be above 0"),
    ],
)
def test_bad_tables(read, changes, message):
    with pytest.raises(fs.InputError, match=message):
        read(changes)


def test_a_committable_unit_that_is_not_built_pays_for_its_stop_as_in_pypsa(tmp_path):
    tables = {
        "network": "name,pypsa_version\nn,1.4.0",
        "snapshots": ",snapshot,objective,stores,generators\n0,0,1,1,1",
        "buses": "name\npower",
        "generators": "name,bus,committable,p_nom_extendable,p_nom_max,capital_cost,shut_down_cost,stand_by_cost\n"
        "unit,power,True,True,10,100,7,20",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    fs.save(fs.load(tmp_path), tmp_path / "converted.yaml")
    assert fs.load(tmp_path / "converted.yaml").solve().objective == pytest.approx(7)
