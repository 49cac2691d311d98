import numpy as np
import pytest
from typer.testing import CliRunner

from wayfix.cli.main import app
from wayfix.files.maps import load_map
from wayfix.sim import generate_car_park, generate_warehouse
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE
from wayfix_core.matching.distance_field import prepare

both_yards = pytest.mark.parametrize("generate", [generate_warehouse, generate_car_park])


@both_yards
def test_more_changes_as_more_turns_over_and_the_lanes_stay_free(generate):
    yard = generate(seed=2)
    worlds = [yard.turned_over(share) for share in (0.0, 0.3, 1.0)]
    none, some, most = (np.count_nonzero(world.cells != yard.grid.cells) for world in worlds)
    assert 0 == none < some < most / 2
    cells = (np.array([yard.start, *yard.spots])[:, 1::-1] - yard.grid.origin[1::-1]) / yard.grid.resolution
    assert (worlds[-1].cells[tuple(cells.astype(int).T)] == FREE).all()


@both_yards
@pytest.mark.parametrize("options", [{"size": 5}, {"size": float("nan")}, {"fullness": 2}])
def test_a_bad_size_or_share_is_refused(generate, options):
    with pytest.raises(WayfixError, match="Give"):
        generate(**options)


@pytest.mark.parametrize("site", ["warehouse", "car-park"])
def test_the_command_records_a_yard(tmp_path, site):
    result = CliRunner().invoke(
        app, ["sim", "--record", str(tmp_path), "--seconds", "1", "--site", site, "--size", "50"]
    )
    assert result.exit_code == 0 and prepare(load_map(tmp_path / "map.yaml")).things
    refused = CliRunner().invoke(app, ["sim", "--record", str(tmp_path), "--site", site, "--camera"])
    assert "no pictures" in str(refused.exception)
