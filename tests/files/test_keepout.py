from dataclasses import replace

import numpy as np
import pytest

from tests.worlds import empty_room, painted
from wayfix.files.floors import load_map
from wayfix.files.keepout import load_keepout
from wayfix.files.maps import save_map
from wayfix_core.errors import WayfixError
from wayfix_core.grid import OCCUPIED

ROOM = empty_room(3, 2)
BLANK = replace(ROOM, cells=np.zeros_like(ROOM.cells))
MASK = painted(BLANK, OCCUPIED, 1, 1, 2, 2)


def saved(folder, **grids):
    for name, grid in grids.items():
        (folder / name).parent.mkdir(exist_ok=True)
        save_map(grid, folder / f"{name}.yaml")
    return folder


@pytest.mark.parametrize("mask", [MASK, BLANK])
def test_a_lone_mask_may_have_any_name_and_be_blank(tmp_path, mask):
    [(floor, loaded)] = load_keepout(saved(tmp_path, zones=mask) / "zones.yaml").items()
    assert floor == "" and loaded.digest == mask.digest


def test_masks_may_lie_among_the_floors_and_other_filters(tmp_path):
    names = {"1": ROOM, "1-keepout": MASK, "1-speed-mask": BLANK, "east_wing": ROOM, "Keepout_mask_east_wing": BLANK}
    masks = load_keepout(saved(tmp_path, **names, **{"cellar/map": ROOM, "cellar/keepout_mask": MASK}))
    assert masks.keys() == load_map(tmp_path).grids.keys() == {"1", "east_wing", "cellar"}
    assert masks["1"].digest == masks["cellar"].digest == MASK.digest


@pytest.mark.parametrize(
    ("names", "words"), [(["map"], "holds no mask"), (["1-keepout", "keepout-1"], "are masks of one floor")]
)
def test_a_folder_that_leaves_a_doubt_is_refused(tmp_path, names, words):
    with pytest.raises(WayfixError, match=f"explore.keepout: .* {words}"):
        load_keepout(saved(tmp_path, **dict.fromkeys(names, MASK)))
